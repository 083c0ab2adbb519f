"""Hypothesis strategies for small random scenarios, as plain dicts for `build_scenario`."""

from hypothesis import strategies as st

POLICIES = ("pi1", "pi2", "pi3", "pi3-bar", "biased", "planned", "static")
BALANCERS = ("shortest-sum", "round-robin", "rendezvous")
OPERATIONS = ("sum", "difference", "product", "mean", "min", "max")
ONE_SITE = ("pi1", "pi2")
ONE_STAGE = ("pi2", "pi3")
ROUTED = ("planned", "static")


@st.composite
def scenarios(draw, policies=POLICIES, *, balancers=BALANCERS, events=True, slots=(5, 40)):
    """A connected network with streams, trees, costs and events that its policy accepts.

    Events may leave the network cut, so that queries are stranded. With `events=False` none is.
    """
    policy = draw(st.sampled_from(policies))
    nodes = [f"n{number}" for number in range(draw(st.integers(2, 7)))]
    links = draw(_links(nodes))
    most_sites = 1 if policy in ONE_SITE else 3
    compute = draw(
        st.dictionaries(st.sampled_from(nodes), st.integers(1, 4), min_size=1, max_size=most_sites)
    )
    names = ["first", "second", "third"][: draw(st.integers(1, 3))]
    streams = {name: draw(_stream(nodes, deep=policy not in ONE_STAGE)) for name in names}
    length = draw(st.integers(*slots))
    changes = st.lists(_event(nodes, links, compute, names, length), max_size=5 if events else 0)
    return {
        "topology": {"links": links},
        "compute": compute,
        "streams": streams,
        "policy": draw(_policy(policy, balancers)),
        "events": draw(changes),
        "slots": length,
        "seed": draw(st.integers(0, 1000)),
    }


@st.composite
def _links(draw, nodes):
    pairs = {(draw(st.sampled_from(nodes[:n])), nodes[n]) for n in range(1, len(nodes))}
    others = [(a, b) for n, b in enumerate(nodes) for a in nodes[:n]]
    pairs |= draw(st.sets(st.sampled_from(others), max_size=len(nodes)))
    return [[a, b, draw(st.integers(1, 5))] for a, b in sorted(pairs)]


@st.composite
def _stream(draw, nodes, deep):
    names = [f"x{number}" for number in range(draw(st.sampled_from([2, 3, 1, 4])))]
    stream = {
        "sources": {name: draw(st.sampled_from(nodes)) for name in names},
        "destination": draw(st.sampled_from(nodes)),
        "arrivals": {draw(st.sampled_from(["poisson", "constant"])): draw(st.integers(1, 8)) / 2},
    }
    if len(names) > 1 or draw(st.booleans()):
        trees = draw(st.lists(_tree(names, deep), min_size=1, max_size=2))
        stream["operation"] = {"one_of": trees} if len(trees) > 1 else trees[0]
    return stream


@st.composite
def _tree(draw, sources, deep):
    inputs = list(draw(st.permutations(sources)))
    while deep and len(inputs) > 2 and draw(st.booleans()):
        inputs = draw(st.permutations([draw(_stage(inputs[:2])), *inputs[2:]]))
    return draw(_stage(inputs))


def _stage(inputs):
    fields = {"op": st.sampled_from(OPERATIONS), "cost": st.sampled_from([1, 1, 2, 3])}
    return st.fixed_dictionaries({**fields, "of": st.just(list(inputs))})


@st.composite
def _policy(draw, name, balancers):
    if name in ROUTED:
        return {"name": name}
    policy = {
        "name": name,
        "epsilon": draw(st.sampled_from([0.01, 0.3])),
        "balancer": draw(st.sampled_from(balancers)),
        "staleness": draw(st.sampled_from([0, 0, 1, 4])),
    }
    if policy["balancer"] != "shortest-sum":
        policy["refresh"] = draw(st.sampled_from([1, 3, 10]))
    if (threshold := draw(st.sampled_from([None, None, 0, 3]))) is not None:
        policy["threshold"] = threshold
    return policy


def _event(nodes, links, compute, streams, slots):
    kinds = [
        {"link": st.sampled_from([link[:2] for link in links]), "capacity": st.integers(0, 3)},
        {"node": st.sampled_from(sorted(compute)), "compute": st.integers(0, 3)},
        {"node": st.sampled_from(nodes), "down": st.booleans()},
        {"stream": st.sampled_from(streams), "rate": st.integers(0, 4)},
    ]
    at = st.integers(0, slots + 3)  # some come in the drain
    return st.one_of([st.fixed_dictionaries({"at": at, **kind}) for kind in kinds])
