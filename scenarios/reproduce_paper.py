"""Draws the paper's figure from new runs.

(a) The grid. (b) Backlog against rate for π3 and π̄3, at C = 2 and C = 3. (c) Running averages of
arrivals, of each site's share of them and of computations, at C = 2 and λ = 6.

It takes a few minutes of CPU, and continues where it stopped if it is interrupted.
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import headrace
from headrace.plots.charts import COLORS, GUIDE, draw_curve, finish_axes, new_page, png
from headrace.plots.drawing import draw_network

GRID = Path(__file__).with_name("paper-grid.yaml")
RATES = {
    2: (1, 2, 3, 4, 5, 6, 7, 7.6, 7.9, 8.2),
    3: (1, 2, 4, 6, 8, 9, 9.5, 9.8, 10.2),
}
"""By C. They crowd towards the bound, and the last is above it."""
POLICIES = {"pi3": "π3", "pi3-bar": "π̄3"}


def draw_grid(axes, grid):
    model = grid.model
    (stream,) = model.streams
    roles = dict.fromkeys(model.compute, "site") | dict.fromkeys(stream.sources.values(), "source")
    roles[stream.destination] = "destination"
    axes.set_title(f"(a) The grid, with links of R = {model.links[0].capacity}")
    draw_network(axes, model.nodes, model.links, grid.positions, roles)


def draw_backlogs(axes, grid, out, quick):
    slots, seeds = (200, 2) if quick else (4000, 3)
    for (operations, rates), color in zip(RATES.items(), COLORS, strict=False):
        compute = dict.fromkeys(grid.model.compute, operations)
        figures = headrace.sweep(
            grid.change({"compute": compute}, slots=slots),
            rates=rates[::4] if quick else rates,
            policies=POLICIES,
            seeds=seeds,
            out=out / f"compute-{operations}",
            progress=True,
        ).figures
        for policy, symbol in POLICIES.items():
            bar = policy == "pi3-bar"
            style = {"color": color, "marker": "s" if bar else "o", "dashed": bar}
            label = f"{symbol}, C = {operations}"
            draw_curve(axes, figures, policy, "backlog", label=label, **style)
        bound = figures["capacity"]
        axes.axvline(bound, color=color, linestyle=":")
        axes.text(bound - 0.1, 60, f"λ* = {bound:g}", color=color, ha="right")
    axes.set(title="(b) Backlog against rate", xlabel="Query rate λ", ylabel="Mean packets queued")
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.legend(frameon=False, loc="upper left")
    finish_axes(axes)


def draw_averages(axes, grid):
    with TemporaryDirectory() as scratch:
        run = headrace.run(grid, engine="sim", logs=False, out=scratch)
        rows = list(run.slots())[: grid.slots]
        assigned = {site: np.zeros(grid.slots) for site in grid.model.compute}
        for result in run.results():  # a query is given its site in the slot of its birth
            assigned[result["at"]][result["born"]] += 1

    slots = np.arange(1, grid.slots + 1)

    def draw(counts, label, color):
        axes.plot(slots, np.cumsum(counts) / slots, color=color, label=label)

    rate = sum(grid.rates.values())
    axes.axhline(rate, color=GUIDE, linestyle=":")
    draw([row.arrivals for row in rows], "arrivals", "black")
    draw([row.computed for row in rows], "computations", COLORS[1])
    for (site, counts), color in zip(assigned.items(), COLORS[2:], strict=False):
        draw(counts, f"share of site {site}", color)
    axes.set(title=f"(c) Running averages at C = 2, λ = {rate:g}", xlabel="Slot")
    axes.set(ylabel="Queries per slot", xlim=(0, grid.slots), ylim=(0, rate + 1))
    axes.legend(frameon=False, loc="center right")
    finish_axes(axes)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a rough sketch, in seconds")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="for the figure and its sweeps (runs/paper-figure)"
    )
    args = parser.parse_args()
    out = args.out or Path("runs", "paper-figure-quick" if args.quick else "paper-figure")
    grid = headrace.load_scenario(GRID)

    page = new_page(13.5, 4.4)
    left, middle, right = page.subplots(1, 3, width_ratios=[3, 5, 4])
    draw_backlogs(middle, grid, out, args.quick)
    draw_averages(right, grid.change(slots=300 if args.quick else 5000))
    draw_grid(left, grid)
    (out / "paper-figure.png").write_bytes(png(page))
    print(out / "paper-figure.png")


if __name__ == "__main__":
    try:
        main()
    except (headrace.HeadraceError, OSError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit("Interrupted. The same command continues from here.")
