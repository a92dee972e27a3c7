"""The whole `study run` command: wall time and peak memory, as the study grows.

Name the cases to run, or none for all of them.
"""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

LONG = ("scenario.duration=1000", "scenario.fault.onset=500")
SHORT = ("scenario.duration=10", "scenario.fault.onset=4")
REALISTIC = ("+experiment=realistic", "observer=tracking", "sweep.samples=128")
NAMED = ("+experiment=isolation", "observer=tracking", "sweep.samples=128", "sweep.seeds=1")
FORTY_CASES = [f"c{i}:{{leak:{1e-4 * (i + 20):.4f}}}" for i in range(40)]
CASES = {
    "standard": (),
    "10x_runs": ("sweep.samples=10240",),
    "10x_duration": LONG,
    "realistic": REALISTIC,
    "realistic_10x_runs": (*REALISTIC, "sweep.samples=1280"),
    "realistic_10x_duration": (*REALISTIC, "scenario.duration=1000"),
    "4_cases": (*NAMED, f"sweep.cases={{{','.join(FORTY_CASES[:4])}}}"),
    "40_cases": (*NAMED, f"sweep.cases={{{','.join(FORTY_CASES)}}}"),
    "100k_short": ("sweep.samples=12500", *SHORT),
    "1M_short": ("sweep.samples=125000", *SHORT),
}


def measure(overrides):
    """Seconds, and the peak resident bytes of the driver and of the largest worker."""
    peaks = {}
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "study", "run", f"out={Path(folder, 'out')}"]
        began = time.perf_counter()
        driver = psutil.Popen(
            [*command, "cluster.workers=2", *overrides],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"STUDY_CACHE": "off"},
        )
        while driver.poll() is None:
            with suppress(psutil.Error, OSError, IndexError):
                for process in (driver, *driver.children()):
                    status = Path(f"/proc/{process.pid}/status").read_text()
                    peaks[process.pid] = 1024 * int(status.split("VmHWM:")[1].split()[0])
            time.sleep(0.5)
        seconds = time.perf_counter() - began
    if driver.returncode:
        raise SystemExit(f"study run {' '.join(overrides)} failed")
    return seconds, peaks.pop(driver.pid), max(peaks.values())


def main():
    print("| Case | Seconds | Driver (MB) | Worker (MB) |\n|---|--:|--:|--:|")
    for name in sys.argv[1:] or CASES:
        seconds, driver, worker = measure(CASES[name])
        print(f"| {name} | {seconds:.1f} | {driver / 1e6:.0f} | {worker / 1e6:.0f} |", flush=True)


if __name__ == "__main__":
    main()
