"""A stand-in for sbatch, squeue and scancel that runs jobs on this machine.

    python mock_queue.py FOLDER COMMAND ARGS

FOLDER holds its jobs, and the files that make it misbehave: `limit` (the most jobs), `delay`
(seconds in the queue) and `silent` (squeue fails).
"""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil

folder, command, arguments = Path(sys.argv[1]), sys.argv[2], sys.argv[3:]


def setting(name, default):
    return int((folder / name).read_text()) if (folder / name).exists() else default


def is_alive(job):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(int(job)).status() != psutil.STATUS_ZOMBIE
    return False


def note(line):
    with (folder / "calls").open("a") as calls:
        print(line, file=calls)


if command == "sbatch":
    import fcntl

    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if sum(is_alive(path.stem) for path in folder.glob("*.job")) >= setting("limit", 99):
            note("refused")
            sys.exit("sbatch: error: QOSMaxSubmitJobPerUserLimit")
        script = f"sleep {setting('delay', 0)}\n{Path(arguments[-1]).read_text()}"
        quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        job = subprocess.Popen(["bash", "-c", script], start_new_session=True, **quiet).pid
        (folder / f"{job}.job").touch()
    note("accepted")
    print(f"Submitted batch job {job}")
elif command == "squeue":
    note("asked")
    if (folder / "silent").exists():
        sys.exit("slurm_load_jobs error: Socket timed out on send/recv operation")
    job = arguments[arguments.index("--jobs") + 1]
    print(job if is_alive(job) else "")
elif (folder / f"{arguments[-1]}.job").exists():
    note("cancelled")
    with suppress(ProcessLookupError):
        os.killpg(int(arguments[-1]), signal.SIGKILL)
