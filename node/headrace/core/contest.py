"""How the ends of radio links settle, in rounds of messages, which links are active in a slot.

In the first exchange each node bids for its links, and a link weighs the larger of its two bids.
Then, under `greedy`, a link that beats all its undecided rivals wins the round and says so, and the
rivals yield. Any other scheduler runs at the dispatcher, which names the winners.

A contest decides only the links that end in its own group, and only from what was said about their
rivals. Both ends of a link hear all of that, so they agree, whatever groups they live in. Rivals
meet at places (see `radio`), so a round costs in proportion to the links, however many conflict.
"""

from collections.abc import Collection, Mapping, Sequence

from headrace.core.messages import WINS, YIELDS, Bid
from headrace.core.network import Network
from headrace.core.policy_checks import scheduled
from headrace.core.radio import RadioChannel, Scheduler
from headrace.core.randomness import Dice, tie_break

NO_RIVAL = -1


class AirPlace:
    def __init__(self) -> None:
        self.reach: list[AirPlace] = []
        """The places that a link on this one disturbs."""
        self.occupant: Contender | None = None
        self.loudest: Contender | None = None
        """Of the links that were last sounded: the heaviest on it, and the heaviest that disturbs
        it."""


class Contender:
    """One radio link."""

    def __init__(self, link: int, salt: int, places: list[AirPlace], speakers: list[int]) -> None:
        self.link, self.salt, self.places = link, salt, places
        self.speakers = speakers
        """Its ends in this group."""

        # The slot in which it was last bid for.
        self.slot, self.weight, self.tie = -1, 0.0, 0
        self.is_undecided = self.has_won = False
        self.round, self.rival = 0, NO_RIVAL
        """The round that decided it, and the link to which it yielded."""

    def beats(self, other: "Contender") -> bool:
        if self.weight != other.weight:
            return self.weight > other.weight
        return self.tie > other.tie if self.tie != other.tie else self.link > other.link

    def rank(self) -> tuple[float, int, int]:
        """In the same order."""
        return self.weight, self.tie, self.link

    def loudest_rival(self) -> "Contender | None":
        """Of the links that were last sounded, itself included."""
        top = None
        for place in self.places:
            if place.loudest is not None and (top is None or place.loudest.beats(top)):
                top = place.loudest
        return top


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
        self._network, self._channel, self._scheduler = network, channel, scheduler
        self._exchanges, self._relays = channel.exchanges, channel.relays
        self._is_central = channel.is_central
        places = {number: AirPlace() for number in channel.reach}
        for number, place in places.items():
            place.reach = [places[near] for near in channel.reach[number]]
        dice = Dice(network.model.seed, "air", channel.name)
        self.contenders: dict[int, Contender] = {}
        for link, ends in channel.ends.items():
            occupied = [places[number] for number in channel.occupied[link]]
            speakers = [end for end in ends if end in members]
            self.contenders[link] = Contender(link, dice.bits(link), occupied, speakers)
        self._occupied: list[AirPlace] = []

        # The slot at hand.
        self._slot = self._turn = self._round = 0
        self._undecided: list[Contender] = []
        self.decided: list[Contender] = []
        """Of our links."""
        self._winners: list[Contender] = []
        self._losers: list[Contender] = []
        """What our nodes say in this exchange."""

    def open(self, slot: int, turn: int) -> None:
        self._slot, self._turn, self._round = slot, turn, 0
        self._undecided, self.decided, self._winners, self._losers = [], [], [], []

    def enter(self, contender: Contender, weight: float) -> None:
        if contender.slot != self._slot:
            contender.slot, contender.weight = self._slot, weight
            contender.tie = tie_break(contender.salt, self._turn)
            contender.is_undecided, contender.has_won = True, False
            self._undecided.append(contender)
        elif weight > contender.weight:
            contender.weight = weight

    def hear(self, exchange: int, bids: Sequence[Bid]) -> None:
        """Takes what other groups have said in one exchange, and finds what we say in the next."""
        winners = self._winners
        self._winners, self._losers = [], []
        if exchange >= self._exchanges:
            return
        for bid in bids:
            contender = self.contenders.get(bid.link)
            if contender is not None:
                self.enter(contender, bid.weight)
                if bid.says == WINS:
                    winners.append(contender)
                elif bid.says == YIELDS:
                    contender.is_undecided = False
        if exchange:
            self._strike(winners)
        if not self._undecided:
            return
        if self._is_central:
            if exchange:
                self._pass_over()
            else:
                self._schedule()
        elif not (self._relays and exchange % 2):
            self._play_round(exchange == self._exchanges - 1)

    def speak(self, speech: dict[int, list[Bid]]) -> None:
        """Adds what we say in this exchange, by speaker."""
        for contender in self._winners + self._losers if self._relays else self._winners:
            says = WINS if self._is_central or contender.has_won else YIELDS
            for speaker in [self._network.dispatcher] if self._is_central else contender.speakers:
                speech.setdefault(speaker, []).append(Bid(contender.link, contender.weight, says))

    def _play_round(self, is_last: bool) -> None:
        """Finds our links that win it. After the last, the others yield to their heaviest rival."""
        self._round += 1
        self._losers = []
        self._sound(self._undecided)
        for contender in self._undecided:
            if contender.speakers:
                top = contender.loudest_rival()
                assert top is not None, "a link conflicts with itself"
                if top is contender:
                    self._decide(contender, True, NO_RIVAL)
                    if not is_last:
                        self._winners.append(contender)
                elif is_last:
                    self._decide(contender, False, top.link)

    def _strike(self, winners: list[Contender]) -> None:
        """Takes out the winners, their rivals and all that have yielded."""
        for winner in winners:
            if self._is_central and winner.speakers:
                self._decide(winner, True, NO_RIVAL)
            winner.is_undecided = False
        self._sound(winners)
        left = []
        for contender in self._undecided:
            if contender.is_undecided:
                rival = contender.loudest_rival()
                if rival is None:
                    left.append(contender)
                elif contender.speakers:
                    self._decide(contender, False, rival.link)
                    self._losers.append(contender)
        self._undecided = left

    def _sound(self, contenders: list[Contender]) -> None:
        """Lets each place hear the heaviest of these links that disturbs it."""
        for place in self._occupied:
            place.occupant = None
            for near in place.reach:
                near.loudest = None
        self._occupied = []
        for contender in contenders:
            for place in contender.places:
                if place.occupant is None:
                    self._occupied.append(place)
                    place.occupant = contender
                elif contender.beats(place.occupant):
                    place.occupant = contender
        for place in self._occupied:
            occupant = place.occupant
            assert occupant is not None
            for near in place.reach:
                if near.loudest is None or occupant.beats(near.loudest):
                    near.loudest = occupant

    def _decide(self, contender: Contender, has_won: bool, rival: int) -> None:
        contender.round, contender.has_won, contender.rival = self._round or 1, has_won, rival
        self.decided.append(contender)

    def _schedule(self) -> None:
        if self._scheduler is not None:
            ranks = sorted([contender.rank() for contender in self._undecided], reverse=True)
            weights = {link: weight for weight, _, link in ranks}
            chosen = scheduled(self._network, self._scheduler, weights, self._channel, self._slot)
            self._winners = [self.contenders[link] for link in chosen]

    def _pass_over(self) -> None:
        """A scheduler may leave out a link that has no active rival."""
        for contender in self._undecided:
            if contender.speakers:
                self._decide(contender, False, NO_RIVAL)


def contests_of(
    network: Network, members: Collection[int], schedulers: Mapping[str, Scheduler]
) -> dict[str, Contest]:
    """By channel."""
    ours = schedulers if network.dispatcher in members else {}
    return {c.name: Contest(network, c, members, ours.get(c.scheduler)) for c in network.channels}
