"""Plug-ins on what the second release added to docs/plugins.md. Never change them."""

from headrace.policies import (
    Decoder,
    Pi3Bar,
    Plan,
    Policy,
    Scheduler,
    Steered,
    backpressure,
)


class Thrifty(Steered, Pi3Bar):
    name = "thrifty"
    defaults = {"V": 1}  # noqa: RUF012

    def choose(self, terms):
        sums = [[s.operands + s.results + s.overload + s.queries for s in own] for own in terms]
        return [own.index(min(own)) for own in sums]

    def route(self, adverts):
        view = self.view
        for port, number, count in backpressure(view, adverts):
            differential = view.advert.lengths[number] - adverts[port].lengths[number]
            if differential > self.options["V"] * view.price(port, number):
                yield port, number, count
            else:
                self.count("forgone", 1 + view.toll(port, number))


class Downhill(Policy):
    """Sends each packet one hop nearer its sink, and admits two queries a slot."""

    name = "downhill"
    supports = ("sizes", "duplex", "latency", "loss", "radio", "admission")
    rests = True

    def _moves(self):
        view = self.view
        for number, length in enumerate(view.lengths):
            hops = view.conditions.hops(view.network.classes[number].sink)
            ports = [port for port, n in enumerate(view.neighbours) if hops[n] < hops[view.me]]
            if length and ports:
                yield ports[0], number, length

    def weigh(self, adverts):
        bids = dict.fromkeys(self.view.radio, 0)
        for port, _, length in self._moves():
            bids[port] += length
        return bids

    def route(self, adverts):
        budget = self.view.budget()
        moves = [(port, n, budget.take(port, n, count)) for port, n, count in self._moves()]
        return [move for move in moves if move[2]]

    def admit(self, counts, terms):
        return [min(2, count) for count in counts]

    def dispatch(self, counts, terms):
        return [Plan(0, ()) for _ in counts]


class Rota(Scheduler):
    name = "rota"

    def __call__(self, weights, channel, slot):
        return channel.first_fit(sorted(weights, key=lambda n: (n + slot) % len(channel.ends)))


class Centidegrees(Decoder):
    name = "centidegrees"

    def __call__(self, payload):
        return int.from_bytes(payload, signed=True) / 100
