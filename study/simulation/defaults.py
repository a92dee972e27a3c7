"""The keys whose value follows from other keys, and which a config may therefore leave out."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any


def _threshold(values: dict) -> float:
    """Half the main fault's size, as for any other named fault."""
    faults = [*(values.get("faults") or {}).values()]
    faults.sort(key=lambda fault: not fault.keys().isdisjoint(("parameter", "sensor", "actuator")))
    main = faults[0] if faults else {}
    if threshold := main.get("threshold"):
        return threshold
    if size := main.get("size") or values["scenario"]["fault"]["magnitude"]:
        return abs(size) / 2
    raise LookupError


def _armed_from(values: dict) -> float | None:
    """Once the observer has had the time to settle."""
    metrics, onset = values["metrics"], values["scenario"]["fault"]["onset"]
    is_set = metrics["alarm"].get("armed_before_onset") is not None
    return None if is_set else min(metrics["settling_time"], onset)


def _magnitudes(values: dict) -> tuple[float, ...]:
    if "sweep" not in values or values.get("faults"):
        raise LookupError
    return tuple(dict.fromkeys((0.0, values["scenario"]["fault"]["magnitude"])))


DERIVED: dict[str, Callable[[dict], Any]] = {
    # An empty section lets the error name the keys in it.
    "scenario.fault": lambda values: {},
    "metrics.alarm": lambda values: {},
    "sweep.magnitudes": _magnitudes,
    "scenario.integration_step": lambda values: values["scenario"]["sample_time"],
    "metrics.convergence_hold": lambda values: 0.4 * values["metrics"]["settling_time"],
    "metrics.alarm.threshold": _threshold,
    "metrics.alarm.armed_from": _armed_from,
    "metrics.fault_band": lambda values: {
        "relative": 0.1,
        "absolute": 0.3 * values["metrics"]["alarm"]["threshold"],
    },
}


def with_defaults(values: dict) -> dict:
    """A key stays out if what it follows from is lacking or wrong, which the typed config says."""
    for key, derive in DERIVED.items():
        with suppress(LookupError, TypeError, AttributeError):
            values = _with(values, key.split("."), partial(derive, values))
    return values


def _with(section: dict, path: list[str], value: Callable[[], Any]) -> dict:
    name, *rest = path
    if rest:
        return section | {name: _with(section.get(name, {}), rest, value)}
    return section if name in section else section | {name: value()}
