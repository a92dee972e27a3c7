"""`study inspect`."""

from dataclasses import asdict

from study.commands.common.config import Config
from study.commands.common.outcome import Outcome
from study.commands.common.preflight import preflight
from study.fmi import inspection
from study.fmi.archive import open_fmu
from study.fmi.settings import FmuSettings
from study.fmi.variables import Names
from study.logs.inspection import inspect_log
from study.support.files import strict
from study.support.words import is_fmu
from study.sweep.sampling import dispersed


def inspect(config: Config) -> Outcome:
    """Lists a log's channels, units, rates and ranges, or an FMU's variables, and a config for it.

    Args:
        config: from `configure`, with `log`; or with an FMU as the `truth` or the `observer`.

    Returns:
        In `summary`: `channels` and `findings`, or `variables`; and `starter_config`. Nothing is
        written.
    """
    preflight("inspect", config)
    if not config.log or is_fmu(config.log[0].name):
        return _of_fmu(config)
    plant = config.plant.find()
    found = inspect_log(config.log[0], config.bench.read, plant.signals, plant.faults)
    starter = found.starter_config()
    advice = "To start from, save this as DIR/bench/rig.yaml, and add `--config-dir DIR bench=rig`:"
    summary = {
        "channels": [asdict(channel) for channel in found.channels],
        "findings": list(found.findings),
        "starter_config": starter,
    }
    return Outcome(f"{found.text()}\n\n{advice}\n\n{starter.rstrip()}", strict(summary))


def _of_fmu(config: Config) -> Outcome:
    part, file = ("", str(config.log[0].absolute())) if config.log else [*config.fmus.items()][-1]
    names = Names(open_fmu(file), FmuSettings(), part)
    if part != "plant":
        model = config.plant.find()
        part = part or inspection.likely_part(names, model)
    if part == "observer":
        starter = inspection.observer_config(names, file, model, config.sensors)
    elif part == "truth":
        starter = inspection.truth_config(
            names, file, model, config.sensors, dispersed(config.sweep)
        )
    else:
        starter = inspection.plant_config(names, file)
    advice = (
        f"To use it as the {part}, save this as DIR/{part}/mine.yaml, and add `--config-dir DIR "
        f"{part}=mine`. For another part, inspect it as truth=FILE or observer=FILE, "
        "with its plant=."
    )
    summary = {"variables": inspection.variables_of(names), "part": part, "starter_config": starter}
    return Outcome(
        f"{inspection.listing(names)}\n\n{advice}\n\n{starter.rstrip()}", strict(summary)
    )
