"""`study inspect`."""

from dataclasses import asdict

from study.commands.common.config import Config
from study.commands.common.outcome import Outcome
from study.commands.common.preflight import preflight
from study.logs.inspection import inspect_log
from study.support.files import strict


def inspect(config: Config) -> Outcome:
    """Lists a log's channels, units, rates and ranges, and suggests a bench config.

    Args:
        config: from `configure`, with `log`.

    Returns:
        `channels`, `findings` and `starter_config` in `summary`. Nothing is written.
    """
    preflight("inspect", config)
    assert config.log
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
