"""Draws backlog against rate on the wireless grid, for both schedulers and with the exact bound.

It takes about ten minutes of CPU, and continues where it stopped if it is interrupted.
"""

import argparse
import sys
from pathlib import Path

import headrace
from headrace.plots.charts import COLORS, GUIDE, draw_curve, finish_axes, new_page, png

POLICY = "pi3-bar"
RULES = ("node", "two-hop")
SCHEDULERS = {"greedy": "o", "max-weight": "s"}
LOADS = (0.3, 0.5, 0.7, 0.8, 0.85, 0.9, 0.95, 1.05)


def draw_rule(axes, rule, out, quick):
    grid = headrace.load_scenario("wireless-grid").change(slots=40 if quick else 20_000)
    for (scheduler, marker), color in zip(SCHEDULERS.items(), COLORS, strict=False):
        figures = headrace.sweep(
            grid.change({"channels.air": {"interference": rule, "scheduler": scheduler}}),
            loads=LOADS[::7] if quick else LOADS,
            policies=[POLICY],
            seeds=1,
            out=out / f"{rule}-{scheduler}",
            jobs=1 if quick else None,
            progress=True,
        ).figures
        draw_curve(axes, figures, POLICY, "backlog", color=color, marker=marker, label=scheduler)
    bound = figures["capacity"]
    axes.axvline(bound, color=GUIDE, linestyle="--", label=f"bound {bound:.3g}")
    axes.set(title=f"{rule} interference", xlabel="Queries per slot", ylabel="Mean packets queued")
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.legend(frameon=False, loc="upper left")
    finish_axes(axes)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a rough sketch, in seconds")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="for the figure and its sweeps (runs/schedulers)"
    )
    args = parser.parse_args()
    out = args.out or Path("runs", "schedulers-quick" if args.quick else "schedulers")

    page = new_page(10, 4.2)
    page.suptitle(f"{POLICY} on the wireless grid; hollow marks are not known to be stable")
    for axes, rule in zip(page.subplots(1, len(RULES)), RULES, strict=True):
        draw_rule(axes, rule, out, args.quick)
    (out / "schedulers.png").write_bytes(png(page))
    print(out / "schedulers.png")


if __name__ == "__main__":
    try:
        main()
    except (headrace.HeadraceError, OSError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit("Interrupted. The same command continues from here.")
