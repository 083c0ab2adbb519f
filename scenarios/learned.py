"""A plug-in with the rule that `learn_dispatch.py` trains: the least weighted sum of the terms."""

from collections.abc import Sequence

from headrace.policies import Biased, Steered


def rule(weights: Sequence[float], terms: Sequence[Sequence[Sequence[float]]]) -> list[int]:
    """It takes an observation of the environment and the terms of a `Steered` policy alike."""

    def cost(site: Sequence[float]) -> tuple[bool, float]:
        _, *queues, usable = map(float, site)
        return not usable, sum(w * queue for w, queue in zip(weights, queues, strict=True))

    costs = [list(map(cost, sites)) for sites in terms]
    return [own.index(min(own)) if own else 0 for own in costs]


class Learned(Steered, Biased):
    name = "learned"
    defaults = {"weights": (1, 1, 1)}  # noqa: RUF012 (never changed)

    def choose(self, terms: Sequence[Sequence[Sequence[float]]]) -> list[int]:
        return rule(self.options["weights"], terms)
