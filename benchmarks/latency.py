"""How long a command takes from start to report, beside another checkout's.

    git worktree add ../first d2ee024
    python benchmarks/latency.py ../first

The two take turns, so that both meet the same load on the machine. Each figure is a median.
"""

import argparse
import os
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

QUICK = ("run", "sweep=quick")
OBSERVERS = "observer=paper,implicit,ekf,self_calibrating,speed_aided"
COMPARE = ("run", "-m", OBSERVERS, "sweep=standard,drift")
CHANGED = "sweep.tolerances.motor_constant=0.01"
# In this order, from an empty cache. The other checkout has none, so it runs each command once.
SMALL = {
    "the first quick study": QUICK,
    "a quick study with a changed tolerance": (*QUICK, CHANGED),
    "the first `study simulate`": ("simulate",),
    "`study simulate` with a changed gain": ("simulate", "observer.gains.filter_time=0.02"),
}
COMPARISON = {
    "the first comparison of observers": COMPARE,
    "the comparison with a changed tolerance": (*COMPARE, CHANGED),
}


def seconds(checkout, arguments, cache):
    environment = os.environ | {"PYTHONPATH": str(checkout), "STUDY_CACHE": cache}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    with TemporaryDirectory() as folder:
        command, began = [sys.executable, "-m", "study", *arguments], time.perf_counter()
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        return time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("repeats", type=int, nargs="?", default=5)
    parser.add_argument("--comparison", action="store_true", help="a quarter of an hour a repeat")
    asked = parser.parse_args()
    here, cases = Path(__file__).resolve().parents[1], COMPARISON if asked.comparison else SMALL
    ours, theirs = defaultdict(list), defaultdict(list)
    for repeat in range(asked.repeats):
        with TemporaryDirectory() as cache:
            for name, arguments in cases.items():
                if len(theirs[arguments[0]]) == repeat:
                    theirs[arguments[0]].append(seconds(asked.other.resolve(), arguments, "off"))
                ours[name].append(seconds(here, arguments, cache))
    print("| Command | Seconds | Other checkout | Ratio |\n|---|--:|--:|--:|")
    for name, arguments in cases.items():
        now, before = median(ours[name]), median(theirs[arguments[0]])
        print(f"| {name} | {now:.1f} | {before:.1f} | {now / before:.2f} |")


if __name__ == "__main__":
    main()
