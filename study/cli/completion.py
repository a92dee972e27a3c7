"""Tab completion. Hydra supplies the shell's script and the overrides, and this the commands."""

import io
import os
from collections.abc import Iterable
from contextlib import redirect_stderr, suppress
from unittest import mock

from study.errors import InputError

FLAGS = ("-sc", "--shell-completion")


def complete(arguments: list[str], commands: Iterable[str]) -> None:
    request = [argument for argument in arguments if "=" in argument]
    if not any(argument.startswith("query=") for argument in request):
        _ask_hydra(request, [])
        return
    line = os.environ.get("COMP_LINE", "")
    line = line[: int(os.environ.get("COMP_POINT") or len(line))]
    typed = [*line.split(), *[""] * line.endswith(" ")][1:]
    if len(typed) < 2:
        print(*(name for name in commands if name.startswith("".join(typed))))
        return
    from study.cli.jobs import config_folders

    # Half a line is often wrong, and the shell would print the complaint into it.
    with suppress(Exception, SystemExit), redirect_stderr(io.StringIO()):
        folders, words = config_folders(typed[1:])
        with mock.patch.dict(os.environ, COMP_LINE=" ".join(["study", *words])):
            _ask_hydra(request, folders)


def _ask_hydra(request: list[str], folders: list[str]) -> None:
    import hydra

    from study.cli.compose import CONF
    from study.cli.jobs import hydra_process

    own = ["--config-dir", folders[0]] if folders else []
    try:
        with hydra_process(["study", *own, "--shell-completion", *request]):
            hydra.main(str(CONF), "config", "1.3")(lambda _: None)()
    except ValueError:
        raise InputError('for tab completion, type: eval "$(study -sc install=bash)"') from None
