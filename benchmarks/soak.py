"""One study through many kills and a disk that fills. It must end as an undisturbed one does.

    unshare --map-root-user --mount python benchmarks/soak.py [--kills 100] [--seed 0]

The study lies on a small tmpfs, so this needs Linux and the right to mount, which `unshare` gives.
Only processes that this script started, and their workers, are killed.
"""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil
import xarray as xr

import study

STUDY = ("plant=drive", "scenario.duration=2", "scenario.fault.onset=1", "cluster.workers=2")
SAMPLES_A_KILL = 640


class Soak:
    def __init__(self, disk: Path, samples: int, seed: int) -> None:
        self.disk, self.out, self.samples = disk, disk / "study", samples
        self.random = random.Random(seed)
        self.started: set[psutil.Process] = set()
        self.events = Counter[str]()

    def start(self, out: Path) -> psutil.Popen:
        command = [sys.executable, "-m", "study", "run", *STUDY, f"sweep.samples={self.samples}"]
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        self.started.add(driver := psutil.Popen([*command, f"out={out}"], **pipes))
        return driver

    def workers_of(self, driver: psutil.Popen) -> list[psutil.Process]:
        with suppress(psutil.NoSuchProcess):
            self.started.update(workers := driver.children(recursive=True))
            return [worker for worker in workers if is_alive(worker)]
        return []

    def last_write(self) -> int:
        with suppress(FileNotFoundError):
            return (self.out / "results.zarr" / "status").stat().st_mtime_ns
        return 0

    def wait(self, driver: psutil.Popen, seconds: float, for_a_write: bool = False) -> None:
        end, before = time.monotonic() + seconds, self.last_write()
        while time.monotonic() < end and not (for_a_write and self.last_write() != before):
            self.workers_of(driver)
            if driver.poll() is not None:
                sys.exit(f"the study ended before its last kill: {driver.communicate()[1]}")
            time.sleep(0.01)

    def one_life(self, kills: int) -> None:
        """Some kills of workers, and then of the driver: while it starts, or while it stores."""
        driver = self.start(self.out)
        if self.random.random() < 0.25:
            self.wait(driver, self.random.uniform(0, 8))
            moment = "starting"
        else:
            self.wait(driver, 120, for_a_write=True)
            for _ in range(min(self.random.randint(0, 3), kills - 1)):
                self.wait(driver, self.random.uniform(0, 0.2))
                if workers := self.workers_of(driver):
                    self.random.choice(workers).kill()
                    self.events["kills of a worker"] += 1
            self.wait(driver, self.random.uniform(0, 0.3))
            moment = "storing"
        self.workers_of(driver)
        driver.kill()
        driver.communicate()
        self.events[f"kills of the driver, {moment}"] += 1

    def full_disk(self) -> None:
        driver, ballast = self.start(self.out), self.disk / "ballast"
        self.wait(driver, 120, for_a_write=True)
        with ballast.open("wb", buffering=0) as file:
            while driver.poll() is None:
                self.workers_of(driver)
                with suppress(OSError):
                    while file.write(bytes(1 << 20)):
                        pass
                time.sleep(0.01)
        said = driver.communicate()[1]
        assert "the disk is full" in said, said
        assert "Traceback" not in said, said
        ballast.unlink()

    def finish(self, out: Path) -> None:
        driver = self.start(out)
        while driver.poll() is None:
            self.workers_of(driver)
            time.sleep(0.2)
        assert driver.returncode == 0, driver.communicate()[1]


def is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    wanted = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (disk := Path(scratch, "disk")).mkdir()
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=128m", "soak", disk], check=True)
        try:
            soak = Soak(disk, SAMPLES_A_KILL * (wanted.kills + 10), wanted.seed)
            for goal in wanted.kills // 2, wanted.kills:
                while (left := goal - soak.events.total()) > 0:
                    soak.one_life(left)
                soak.full_disk()
            missing = study.open_results(soak.out).attrs["missing_runs"]
            soak.finish(soak.out)
            soak.finish(calm := Path(scratch, "undisturbed"))
            for history in False, True:
                found, expected = (study.open_results(out, history) for out in (soak.out, calm))
                xr.testing.assert_equal(found, expected)
            assert not list(disk.rglob("*partial*"))
            assert not [process for process in soak.started if is_alive(process)]
            runs = study.open_results(calm)["status"].size
        finally:
            subprocess.run(["umount", "--lazy", disk], check=True)
    print(*(f"{count} {event}" for event, count in soak.events.items()), sep="\n")
    print(f"The disk filled twice. Of {runs:,} runs, {runs - missing:,} were stored amid all this.")
    print(f"It equals an undisturbed study. None of {len(soak.started)} processes is left.")


if __name__ == "__main__":
    main()
