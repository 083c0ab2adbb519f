"""How the ends of radio links settle, in rounds of messages, which links are active in a slot.

In the first exchange each node bids for its links, and a link weighs the larger of its two bids.
Then, under `greedy`, a link that beats all its undecided rivals wins the round and says so, and the
rivals yield. Any other scheduler runs at the dispatcher, which names the winners.

A contest decides only the links that end in its own group, and only from what was said about their
rivals. Both ends of a link hear all of that, so they agree, whatever groups they live in.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence

from headrace.core.messages import BIDS, WINS, YIELDS, Bid, Parcel
from headrace.core.network import Network
from headrace.core.policy_checks import scheduled
from headrace.core.radio import RadioChannel, Scheduler, Standing
from headrace.core.randomness import Dice

Rank = tuple[float, int, int]
"""(weight, a seeded tie-break, link)."""
Speech = Iterable[tuple[int, Bid]]
"""Each with its speaker."""

_NOBODY: Rank = (0, 0, -1)


class Contest:
    """One group's part in the contest for one channel."""

    def __init__(
        self,
        network: Network,
        channel: RadioChannel,
        members: Collection[int],
        scheduler: Scheduler | None,
    ) -> None:
        """Only the dispatcher's group has the `scheduler`."""
        self._network, self.channel, self._scheduler = network, channel, scheduler
        self._speakers = {
            link: own
            for link, ends in channel.ends.items()
            if (own := [end for end in ends if end in members])
        }
        """By link of ours: its ends in this group."""
        dice = Dice(network.model.seed, "air", channel.name)
        self._salts = {link: dice.bits(link) for link in channel.ends}

        # The slot at hand.
        self._slot = self._turn = self._round = 0
        self._undecided: dict[int, Rank] = {}
        self.standings: dict[int, Standing] = {}

    def open(self, slot: int, turn: int) -> None:
        self._slot, self._turn, self._round = slot, turn, 0
        self._undecided, self.standings = {}, {}

    def hear(self, exchange: int, bids: Sequence[Bid]) -> Speech:
        """Takes all that was said in one exchange, and gives what our nodes say in the next."""
        channel = self.channel
        if exchange == 0:
            self._enter(bids)
        yielded = self._strike(bids) if exchange and bids else []
        if not self._undecided:
            return self._announced(yielded, YIELDS) if channel.relays else ()
        if channel.is_central:
            return self._schedule() if exchange == 0 else self._pass_over()
        if channel.relays and exchange % 2:
            return self._announced(yielded, YIELDS)
        return self._announced(self._play_round(exchange == channel.exchanges - 1), WINS)

    def _rank(self, bid: Bid) -> Rank:
        return bid.weight, self._salts[bid.link] * self._turn >> 32 & 0xFFFFFFFF, bid.link

    def _enter(self, bids: Iterable[Bid]) -> None:
        undecided = self._undecided
        for bid in bids:
            if bid.weight > undecided.get(bid.link, _NOBODY)[0]:
                undecided[bid.link] = self._rank(bid)

    def _play_round(self, is_last: bool) -> list[int]:
        """Gives our links that win it. After the last, the others yield to their heaviest rival."""
        self._round += 1
        channel = self.channel
        best = _best_by_place(self._undecided.values(), channel.occupied.__getitem__)
        winners = []
        for link, rank in self._undecided.items():
            if link in self._speakers:
                top = max([best.get(place, _NOBODY) for place in channel.disturbed(link)])
                if top is rank:
                    winners.append(link)
                    self.standings[link] = Standing(rank[0], self._round, True)
                elif is_last:
                    self.standings[link] = Standing(rank[0], self._round, False, top[2])
        return winners

    def _strike(self, bids: Iterable[Bid]) -> list[int]:
        """Takes out the winners, their rivals and all that have yielded. Gives our new losers."""
        undecided, occupied, winners = self._undecided, self.channel.occupied, {}
        for bid in bids:
            undecided.pop(bid.link, None)
            if bid.says == WINS:
                winners[bid.link] = self._rank(bid)
                if self.channel.is_central and bid.link in self._speakers:
                    self.standings[bid.link] = Standing(bid.weight, 1, True)
        silenced, losers = _best_by_place(winners.values(), self.channel.disturbed), []
        for link in [own for own in undecided if not silenced.keys().isdisjoint(occupied[own])]:
            weight = undecided.pop(link)[0]
            if link in self._speakers:
                _, _, rival = max([silenced.get(place, _NOBODY) for place in occupied[link]])
                self.standings[link] = Standing(weight, self._round or 1, False, rival)
                losers.append(link)
        return losers

    def _schedule(self) -> Speech:
        if self._scheduler is None:
            return ()
        ranks = sorted(self._undecided.values(), reverse=True)
        weights = {link: weight for weight, _, link in ranks}
        chosen = scheduled(self._network, self._scheduler, weights, self.channel, self._slot)
        return [(self._network.dispatcher, Bid(link, weights[link], WINS)) for link in chosen]

    def _pass_over(self) -> Speech:
        """A scheduler may leave out a link that has no active rival."""
        for link in self._undecided.keys() & self._speakers:
            self.standings[link] = Standing(self._undecided[link][0], 1, False)
        return ()

    def _announced(self, links: Iterable[int], says: int) -> Iterator[tuple[int, Bid]]:
        for link in links:
            bid = Bid(link, self.standings[link].weight, says)
            yield from ((end, bid) for end in self._speakers[link])


class Air:
    """One group's contests for all channels, which share their exchanges."""

    def __init__(
        self, network: Network, members: Collection[int], schedulers: Mapping[str, Scheduler]
    ) -> None:
        self._network = network
        mine = schedulers if network.dispatcher in members else {}
        self._contests = [
            Contest(network, channel, members, mine.get(channel.scheduler))
            for channel in network.channels
        ]
        self._exchange = 0
        self._said: Mapping[int, Sequence[Bid]] = {}

    def open(self, slot: int, turn: int, weights: Mapping[int, Mapping[int, float]]) -> Parcel:
        """The first exchange. `weights` is by member and link."""
        for contest in self._contests:
            contest.open(slot, turn)
        self._exchange = 0
        self._said = {
            node: [Bid(link, weight, BIDS) for link, weight in own.items()]
            for node, own in weights.items()
        }
        return Parcel(bids=self._said)

    def answer(self, heard: Parcel) -> Parcel:
        """From what others have said in one exchange, to what we say in the next."""
        exchange, self._exchange = self._exchange, self._exchange + 1
        bids = [bid for said in (self._said, heard.bids) for own in said.values() for bid in own]
        speech: dict[int, list[Bid]] = {}
        for contest in self._contests:
            ends, left = contest.channel.ends, contest.channel.exchanges - exchange
            if left > 0:
                reply = contest.hear(exchange, [bid for bid in bids if bid.link in ends])
                for speaker, bid in reply if left > 1 else ():
                    speech.setdefault(speaker, []).append(bid)
        self._said = speech
        return Parcel(bids=speech)

    def close(self, heard: Parcel) -> Mapping[int, Mapping[int, Standing]]:
        """After the last exchange: by node and link, how the bids for our links have ended."""
        self.answer(heard)
        found: dict[int, dict[int, Standing]] = {}
        for contest in self._contests:
            for link, standing in contest.standings.items():
                for end in self._network.links[link]:
                    found.setdefault(end, {})[link] = standing
        return found


def _best_by_place(
    ranks: Iterable[Rank], places_of: Callable[[int], Sequence[int]]
) -> dict[int, Rank]:
    return {place: rank for rank in sorted(ranks) for place in places_of(rank[2])}
