"""Repeats and dropped messages, as the numbers of several kinds of broker show them."""

import asyncio
from contextlib import closing, suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from headrace.live.durable_client import DurableClient
from headrace.live.intake import Intake
from headrace.live.receipts import NUMBERS, Receipt, Receipts
from headrace.runs.folder import Folder
from tests.live.plant import scenario
from tests.mock_broker import CONNACK, MockBroker, until


def heard(*numbers):
    receipts = Receipts()
    for number in numbers:
        receipts.add(Receipt(number, 7))
    return receipts


@pytest.mark.parametrize(
    ("numbers", "resent", "is_repeat"),
    [
        ([1, 2], 2, True),
        ([900, 17, 4], 17, True),
        ([1], 1, False),
        ([1, 2, 3], 1, False),
        ([1, 1, 2], 2, False),
        ([1, 2, 3, 1, 4], 4, False),
        ([1, 2, 1, *range(3, 2000)], 1999, True),
    ],
)
def test_only_a_message_that_cannot_be_a_new_one_is_a_repeat(numbers, resent, is_repeat):
    receipts = heard(*numbers)
    assert receipts.is_repeat(Receipt(resent, 7, is_resent=True)) == is_repeat
    assert not receipts.is_repeat(Receipt(resent, 7))
    assert not receipts.is_repeat(Receipt(resent, 8, is_resent=True))
    receipts.begin_session()
    assert not receipts.is_repeat(Receipt(resent, 7, is_resent=True))


@given(st.lists(st.sampled_from(["send", "send", "read", "read", "acknowledge", "crash"])))
def test_no_message_is_lost_at_a_broker_that_takes_the_lowest_free_number(steps):
    receipts, under_way, unread, acknowledged, logged, sent = Receipts(), {}, [], [], set(), 0
    for step in [*steps, "crash", *["read"] * len(steps)]:
        if step == "send":
            number = min(set(range(1, 99)) - under_way.keys())
            under_way[number], sent = sent, sent + 1
            unread.append(Receipt(number, 7))
        elif step == "read" and unread:
            if not receipts.is_repeat(receipt := unread.pop(0)):
                receipts.add(receipt)
                logged.add(under_way[receipt.number])
            acknowledged.append(receipt.number)
        elif step == "acknowledge" and acknowledged:
            del under_way[acknowledged.pop(0)]
        elif step == "crash":
            unread, acknowledged = [Receipt(number, 7, True) for number in under_way], []
    assert logged == set(range(sent))


@given(st.sampled_from([0, NUMBERS - 20]), st.sets(st.integers(5, 60)))
def test_the_messages_that_mosquitto_numbered_and_dropped_are_counted(start, dropped):
    dropped -= {NUMBERS - start - 1}  # a step to the number 1 may be a new beginning
    sent = [(start + n) % NUMBERS + 1 for n in range(62) if n not in dropped]
    assert heard(*sent).numbering.missed == len(dropped)


@pytest.mark.parametrize(
    "numbers",
    [
        [1, 2, 3, 4, 5, 2, 9],
        [5, 900, 17, 18, 4000],
        [*range(60000, 60004), 1, 2],
        [*range(3000, 3004), 90],
    ],
)
def test_other_ways_to_number_are_not_taken_for_drops(numbers):
    assert heard(*numbers).numbering.missed == 0


def test_a_backlog_of_the_default_queues_length_is_suspect_until_the_next_number():
    receipts = heard(*range(1, 1000))
    receipts.end_backlog(999)
    assert not receipts.numbering.was_full
    receipts.add(Receipt(1000, 7))
    receipts.end_backlog(1000)
    assert receipts.numbering.was_full
    receipts.add(Receipt(1001, 7))
    assert (receipts.numbering.was_full, receipts.numbering.missed) == (False, 0)


class LowestFree(MockBroker):
    """As HiveMQ, to a client that acknowledges each message before the next."""

    def on_connect(self, caller):
        caller.send(CONNACK, bytes([len(self.callers) > 1, 0]))

    def on_subscribe(self, caller, number, topics):
        super().on_subscribe(caller, number, topics, reason=1)

    def say_on(self, is_resent=False):
        body = b"\0\7plant/a\0\1ON"
        self.callers[-1].writer.write(bytes([0x32 | 8 * is_resent, len(body)]) + body)


@pytest.mark.parametrize("before", [1, 3])
async def test_a_second_on_with_the_same_number_is_not_lost_in_a_crash(tmp_path, before):
    async def listen(says, is_resent):
        running = Intake(plan, folder)
        client = DurableClient(broker.address, running.session, running.topics)
        listening = asyncio.create_task(client.listen(running, 30))
        await client.connected.wait()
        for said in range(1, says + 1):
            broker.say_on(is_resent)
            await until(lambda said=said: running.messages == said)
            await asyncio.sleep(0.02)
        listening.cancel()
        with suppress(asyncio.CancelledError):
            await listening
        return running.figures()["readings"]

    plan = scenario(key=None)
    with closing(Folder.create(plan, tmp_path, engine="sim", logs=False)) as folder:
        async with LowestFree() as broker, asyncio.timeout(30):
            assert await listen(before, is_resent=False) == before
            assert await listen(1, is_resent=True) == before + 1
