"""How long a small command takes from start to report, beside another checkout's.

    git worktree add ../first d2ee024
    python benchmarks/latency.py ../first [REPEATS]

The two take turns, so that both meet the same load on the machine. Each figure is a median.
"""

import os
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

QUICK = ("run", "sweep=quick")
# In this order, from an empty cache. The other checkout has none, so it runs each command once.
CASES = {
    "the first quick study": QUICK,
    "a quick study with a changed tolerance": (*QUICK, "sweep.tolerances.motor_constant=0.01"),
    "the first `study simulate`": ("simulate",),
    "`study simulate` with a changed gain": ("simulate", "observer.gains.filter_time=0.02"),
}


def seconds(checkout, arguments, cache):
    environment = os.environ | {"PYTHONPATH": str(checkout), "STUDY_CACHE": cache}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    with TemporaryDirectory() as folder:
        command, began = [sys.executable, "-m", "study", *arguments], time.perf_counter()
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        return time.perf_counter() - began


def main():
    here, other = Path(__file__).resolve().parents[1], Path(sys.argv[1]).resolve()
    ours, theirs = defaultdict(list), defaultdict(list)
    for repeat in range(int("".join(sys.argv[2:]) or 5)):
        with TemporaryDirectory() as cache:
            for name, arguments in CASES.items():
                if len(theirs[arguments[0]]) == repeat:
                    theirs[arguments[0]].append(seconds(other, arguments, "off"))
                ours[name].append(seconds(here, arguments, cache))
    print("| Command | Seconds | Other checkout | Ratio |\n|---|--:|--:|--:|")
    for name, arguments in CASES.items():
        now, before = median(ours[name]), median(theirs[arguments[0]])
        print(f"| {name} | {now:.1f} | {before:.1f} | {now / before:.2f} |")


if __name__ == "__main__":
    main()
