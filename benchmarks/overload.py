"""Fair admission below and above the bound, and the same overload without it.

    python -m benchmarks.overload

The figures are counted in slots, so they are the same on any machine.

Each network is offered 85%, 115% and 200% of its bound, and a row has the worst figure among its
networks. On the grid, the backlog of `pi3` has not levelled off after its 16,000 slots.
"""

import logging
from concurrent.futures import ProcessPoolExecutor

import headrace
from benchmarks.command import SHARED
from benchmarks.policies import paper_grid, random_network, summary
from headrace import Scenario

LOADS = (0.85, 1.15, 2)
RANDOM = range(301, 307)
"""The constants of `planned` and `biased` were chosen on lower seeds."""
SLOTS = {"planned": 2_000, "biased": 4_000, "pi3": 16_000}


def networks(name: str, policy: str) -> list[Scenario]:
    if name == "Camera site":
        site = headrace.load_scenario(SHARED / "camera-site.yaml")
        return [site.change(policy=policy, slots="40s")]
    made = {
        "Grid, C = 3": [paper_grid(3)],
        "Radio grid": [headrace.load_scenario("wireless-grid")],
        "Random networks": map(random_network, RANDOM),
    }
    return [own.change(policy=policy, slots=SLOTS[policy]) for own in made[name]]


def row(case: tuple[str, str]) -> str:
    """Of several networks, the worst of each figure."""
    logging.disable(logging.WARNING)  # of the overload
    fair = [own.change({"admission": "fair"}) for own in networks(*case)]
    light, *heavy = ([summary(headrace.at_load(own, load)) for own in fair] for load in LOADS)
    cells = [f"{max(own['refused'] for own in light):.1%}"]
    for runs in heavy:
        cells.append(f"{min(own['throughput'] / own['capacity'] for own in runs):.1%}")
    cells.append(
        f"{max(own['delay']['mean'] / own['floor'] for runs in heavy for own in runs):.1f}"
    )
    stable = sum(own["verdict"] == "stable" for runs in heavy for own in runs)
    return f"| {case[0]} | `{case[1]}` | {' | '.join(cells)} | {stable} of {2 * len(fair)} |"


def unchecked(policy: str) -> str:
    own = summary(headrace.at_load(paper_grid(3).change(policy=policy, slots=2_000), 2))
    return f"`{policy}` {own['throughput'] / own['capacity']:.0%}"


def main() -> None:
    cases = [(name, policy) for name in ("Grid, C = 3", "Random networks") for policy in SLOTS]
    cases += [("Radio grid", "planned"), *[("Camera site", "planned")] * SHARED.is_dir()]
    print("| Network | Policy | Refused at 85% | Of the bound at 115% | At 200% ", end="")
    print("| Delay / floor | `stable` |\n| --- | --- | ---: | ---: | ---: | ---: | ---: |")
    with ProcessPoolExecutor() as pool:
        print(*pool.map(row, cases), sep="\n")
        policies = ("pi3", "pi3-bar", "biased", "planned", "static")
        print("\nThe grid at 200% without admission:", ", ".join(pool.map(unchecked, policies)))


if __name__ == "__main__":
    main()
