"""`study`, killing itself in the middle of its n-th write: python killed_driver.py N ARGS"""

import itertools
import os
import signal
import sys
from pathlib import Path

from study.cli.main import main

writes, fatal, real_replace = itertools.count(), int(sys.argv[1]), Path.replace


def replace(draft, target):
    """Zarr and the study both write a draft and then rename it."""
    if next(writes) == fatal:
        if draft.is_file():
            os.truncate(draft, draft.stat().st_size // 2)
        os.kill(os.getpid(), signal.SIGKILL)
    return real_replace(draft, target)


Path.replace = replace
sys.exit(main(sys.argv[2:]))
