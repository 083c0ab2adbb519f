"""Builds and runs `baselines/ns3_grid.cc`, with the ns-3 that is installed."""

import shutil
import subprocess
from pathlib import Path

from benchmarks.release import ROOT

SOURCE = Path(__file__).parent / "baselines" / "ns3_grid.cc"
PROGRAM = ROOT / ".tools" / "ns3_grid"
MODULES = ["point-to-point-layout", "point-to-point", "applications", "internet", "network", "core"]


def is_installed() -> bool:
    if not shutil.which("c++"):
        return False
    probe = b'#if !__has_include("ns3/point-to-point-grid.h")\n#error\n#endif\n'
    command = ["c++", "-E", "-x", "c++", "-"]
    return subprocess.run(command, input=probe, capture_output=True).returncode == 0


def packets_per_cpu_second(packets: int, rate: float) -> float:
    if not PROGRAM.exists() or PROGRAM.stat().st_mtime < SOURCE.stat().st_mtime:
        PROGRAM.parent.mkdir(exist_ok=True)
        libraries = [f"-lns3-{module}" for module in MODULES]
        subprocess.run(["c++", "-std=c++20", "-O2", SOURCE, "-o", PROGRAM, *libraries], check=True)
    arrived, seconds = subprocess.check_output([PROGRAM, str(packets), str(rate)]).split()
    if int(arrived) != packets:
        raise SystemExit(f"ns-3 delivered {int(arrived)} of {packets} packets")
    return packets / float(seconds)
