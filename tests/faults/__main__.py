"""`python -m tests.faults` runs many fault schedules; `--replay SEED` tells the story of one."""

import argparse
import logging
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from tests.faults.schedule import Violation, run_schedule

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5000)
    parser.add_argument("--replay", type=int, metavar="SEED")
    args = parser.parse_args()
    logging.disable()
    try:
        if args.replay is not None:
            run_schedule(args.replay, trace=print)
            print("The run equals the undisturbed one.")
        else:
            with ProcessPoolExecutor() as pool:
                faults = sum(pool.map(run_schedule, range(args.seeds), chunksize=20), Counter())
            print(*(f"{n:>9,}  {fault}" for fault, n in sorted(faults.items())), sep="\n")
            print(f"All {args.seeds:,} runs equal the undisturbed ones.")
    except Violation as violation:
        raise SystemExit(f"{violation}\nReplay it with --replay SEED.") from None
