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


def heard(*numbers, could_reuse=True):
    receipts = Receipts()
    for place, number in enumerate(numbers):
        receipts.add(Receipt(number, 7, could_reuse=could_reuse and place > 0))
    return receipts


@pytest.mark.parametrize(
    ("numbers", "could_reuse", "is_repeat"),
    [
        ([1, 2], True, True),
        ([900, 17], True, True),
        ([1], True, False),
        ([1, 2, 3], False, False),
        ([1, 1, 2], True, False),
        ([1, 2, 3, 1, 4], True, False),
    ],
)
def test_only_a_broker_that_has_shown_that_it_counts_on_sends_repeats(
    numbers, could_reuse, is_repeat
):
    receipts = heard(*numbers, could_reuse=could_reuse)
    assert receipts.is_repeat(Receipt(numbers[-1], 7, is_resent=True)) == is_repeat
    assert not receipts.is_repeat(Receipt(numbers[-1], 7))
    assert not receipts.is_repeat(Receipt(numbers[-1], 8, is_resent=True))
    receipts.begin_session()
    assert not receipts.is_repeat(Receipt(numbers[-1], 7, is_resent=True))


@given(st.sampled_from([0, NUMBERS - 20]), st.sets(st.integers(5, 60)))
def test_the_messages_that_mosquitto_numbered_and_dropped_are_counted(start, dropped):
    dropped -= {NUMBERS - start - 1}  # a step to the number 1 may be a new beginning
    sent = [(start + n) % NUMBERS + 1 for n in range(62) if n not in dropped]
    assert heard(*sent).findings.missed == len(dropped)


@pytest.mark.parametrize(
    "numbers", [[1, 2, 3, 4, 5, 2, 9], [5, 900, 17, 18, 4000], [9000, 9001, 9002, 9003, 1, 2]]
)
def test_other_ways_to_number_are_not_taken_for_drops(numbers):
    assert heard(*numbers).findings.missed == 0


def test_a_backlog_of_the_default_queues_length_is_suspect_until_the_next_number():
    receipts = heard(*range(1, 1000))
    receipts.end_backlog(999)
    assert not receipts.findings.was_full
    receipts.add(Receipt(1000, 7))
    receipts.end_backlog(1000)
    assert receipts.findings.was_full
    receipts.add(Receipt(1001, 7))
    assert (receipts.findings.was_full, receipts.findings.missed) == (False, 0)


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
        running = Intake(plan, plan.live, folder)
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
