"""`study init`."""

import shlex
import shutil
from pathlib import Path

from study.commands.common.config import Config
from study.commands.common.outcome import Outcome, check_folder
from study.commands.common.preflight import preflight
from study.support.files import shipped, writing


def init(config: Config) -> Outcome:
    """Copies the examples and the notebooks into a folder, as a start for your own.

    Args:
        config: from `configure`; `out` is the folder.

    Returns:
        The `files` in `summary`, and those of them that were there and are `kept`.
    """
    preflight("init", config)
    folder = config.out or Path("my_conf")
    copies = {
        folder / place / source.relative_to(root): source
        for root, place in ((shipped("examples"), ""), (shipped("notebooks"), "notebooks"))
        for pattern in ("*.ipynb", "*.sbatch", "*/*.py", "*/*.yaml")
        for source in sorted(root.glob(pattern))
    }
    for place in {copy.parent for copy in copies}:
        check_folder(place, "init")
    kept = [copy for copy in copies if copy.exists()]
    for copy, source in copies.items():
        if copy not in kept:
            with writing(copy):
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, copy)
    lines = [f"{copy}{' (was there, and is left as it is)' * (copy in kept)}" for copy in copies]
    first = shlex.join(["study", "simulate", "--config-dir", str(folder), "plant=heated_rod"])
    summary = {"files": list(map(str, copies)), "kept": list(map(str, kept))}
    return Outcome("\n".join([*lines, f"Try: {first}"]), summary, folder=folder)
