"""Plots how each policy meets the failure of a link, and its return."""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import headrace

POLICIES = ("pi1", "pi2", "pi3", "pi3-bar", "biased", "planned", "static")

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--testbed", action="store_true", help="use the standing workers, not sim")
parser.add_argument("--slots", type=int, default=900)
parser.add_argument("--plot", default="runs/link-failure.png", metavar="FILE")
args = parser.parse_args()

down, up, width = args.slots // 3, 2 * args.slots // 3, max(1, args.slots // 45)
changes = {"slots": args.slots, "events.0.at": down, "events.1.at": up}
scenario = headrace.load_scenario("link-failure", changes)
engine = "mqtt" if args.testbed else "sim"
figure, panels = plt.subplots(
    len(POLICIES), 2, figsize=(10, 10), sharex=True, sharey="col", layout="constrained"
)

print("policy    before    down   after  delivered")
for policy, (left, right) in zip(POLICIES, panels, strict=True):
    run = headrace.run(scenario.change(policy=policy), engine=engine, testbed=args.testbed)
    rates = "".join(f"{period['throughput']:8.2f}" for period in run.summary["periods"])
    print(f"{policy:8}{rates}", " {delivered} of {created}".format(**run.summary["queries"]))

    rows = list(run.slots())[: args.slots]  # without the drain
    mean = np.convolve([row.delivered for row in rows], np.ones(width) / width, "valid")
    left.plot(range(width - 1, len(rows)), mean)
    left.axhline(run.summary["offered"], color="black", linestyle=":", linewidth=1)
    left.set_ylabel(policy, fontweight="bold")
    right.plot([row.backlog for row in rows])
    for panel in (left, right):
        panel.axvspan(down, up, color="0.9")
        panel.grid(axis="y", alpha=0.3)

figure.suptitle("The short link is down in the grey slots")
figure.supxlabel("Slot")
panels[0, 0].set_title(f"Results per slot (mean of {width}; dotted: offered)")
panels[0, 1].set(title="Backlog (packets)", yscale="log")
figure.savefig(args.plot, dpi=120)
print(f"plot in {args.plot}")
