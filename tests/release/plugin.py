"""A plug-in as a user of the release could have written it. Never change it.

`Nosy` folds all that its view offers into its choice of site, so a change to any of it shows in
the digest.
"""

import zlib

from headrace.policies import (
    Biased,
    Dice,
    Fifo,
    Operation,
    Pi3,
    Pi3Bar,
    Plan,
    Policy,
    backpressure,
)


class Stack(list):
    def take(self, count, neighbour):
        packets = self[-count:]
        del self[-count:]
        return packets


class Newest(Pi3Bar):
    name = "newest"

    def queue(self, packet_class):
        return Stack()


class Eager(Pi3):
    name = "eager"

    def release(self, stream, assigned):
        return super().release(stream, assigned) + self.view.slot % 2


class Idle(Biased):
    name = "idle"

    def work(self, capacity, held):
        return capacity if self.view.slot % 5 else 0


class Nosy(Policy):
    name = "nosy"
    honours = ("threshold",)
    defaults = {"stride": 1}  # noqa: RUF012

    def __init__(self, view):
        super().__init__(view)
        self.seen = 0

    @classmethod
    def refusal(cls, model):
        return "one stream only" if len(model.streams) > 1 else super().refusal(model)

    def queue(self, packet_class):
        return Fifo()

    def advertise(self):
        view = self.view
        network, now = view.network, view.conditions
        model = network.model
        facts = [
            (view.me, view.slot, view.turn, list(view.neighbours), list(view.capacities)),
            (list(view.salts), list(view.lengths), len(view.memos)),
            [view.draw(port) for port in range(len(view.neighbours))],
            [[(p.tag, p.born, p.value, p.error, p.plan.sites) for p in q] for q in view.queues],
            (now.since, list(now.capacity), list(now.compute), sorted(now.down)),
            (sorted(now.failed), now.mean_capacity, [list(pairs) for pairs in now.adjacency]),
            [float(hops) for hops in now.hops(network.destinations[0])],
            [float(far) for far in now.distances(view.me, lambda link: link + 1)],
            (list(network.names), dict(network.index), list(network.links), network.sources),
            (network.sites, network.dispatcher, network.coordinated, network.consumer),
            [list(pairs) for pairs in network.adjacency],
            [(c.name, c.stream, c.item, c.site, c.sink, c.final) for c in network.classes],
            (network.class_of, list(network.usable_sites(0, now)), network.link_between("0", "1")),
            (list(network.initial.capacity), list(network.intact.compute)),
            list(network.conditions(view.slot).capacity),
            [(link.a, link.b, link.capacity) for link in model.links],
            (model.nodes, dict(model.compute), model.seed, [event.at for event in model.events]),
            [(g.name, g.operation, g.inputs, g.cost) for s in model.streams for g in s.stages()],
            (self.settings.epsilon, self.settings.threshold, self.options),
        ]
        self.seen = zlib.crc32(repr(facts).encode(), self.seen)
        return {"seen": [self.seen]}

    def route(self, adverts):
        assert self.view.advert.extra == {"seen": (self.seen,)}
        return backpressure(self.view, adverts)

    def dispatch(self, counts, terms):
        heard = sum(a.extra["seen"][0] + a.overload + sum(a.lengths) for a in terms.values())
        sites = self.view.network.sites[0]
        return [sites[Dice(heard, "site").bits(self.options["stride"]) % len(sites)]]

    def assign(self, stream, tags, choice):
        return [(Plan(0, (choice,), note={"why": [choice]}), tags)]

    def save(self):
        return self.seen

    def restore(self, saved):
        self.seen = saved


class Spread(Operation):
    name = "spread"

    def __call__(self, inputs):
        return max(inputs.values()) - min(inputs.values())
