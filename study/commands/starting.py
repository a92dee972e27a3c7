"""`study init`."""

import filecmp
import shlex
import shutil
from pathlib import Path

from study.commands.config import Config
from study.commands.outcome import Outcome, check_folder
from study.commands.preflight import preflight
from study.errors import InputError
from study.files import shipped, writing


def init(config: Config) -> Outcome:
    """Copies the examples and the notebooks into a folder, as a start for your own."""
    preflight("init", config)
    folder = (config.out or Path("my_conf")).expanduser()
    copies = {
        folder / place / source.relative_to(root): source
        for root, place in ((shipped("examples"), ""), (shipped("notebooks"), "notebooks"))
        for pattern in ("*.ipynb", "*.sbatch", "*/*.py", "*/*.yaml")
        for source in sorted(root.glob(pattern))
    }
    for copy, source in copies.items():
        check_folder(copy.parent, "init")
        if copy.exists() and not filecmp.cmp(source, copy, shallow=False):
            raise InputError(f"{copy} exists and is not the example: choose another out=")
    for copy, source in copies.items():
        if not copy.exists():
            with writing(copy):
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, copy)
    first = shlex.join(["study", "simulate", "--config-dir", str(folder), "plant=heated_rod"])
    text = "\n".join([*map(str, copies), f"Try: {first}"])
    return Outcome(text, {"files": list(map(str, copies))}, folder=folder)
