"""From a true signal to a reading. An error that is not among the knobs costs nothing."""

from collections.abc import Mapping
from typing import Any

from study.maths import Scalar, namespace
from study.numerics.vectors import once


def read(
    sensor: str, knobs: Mapping[str, Scalar], signal: Scalar, key: Any, index: Scalar
) -> Scalar:
    """quantise((1 + gain error) × signal + bias + noise), for a signal that is already lagged."""
    reading = signal
    if (gain_error := knobs.get(f"{sensor}_gain_error")) is not None:
        reading = reading * (1 + gain_error)
    if (bias := knobs.get(f"{sensor}_bias")) is not None:
        reading = reading + bias
    if (deviation := knobs.get(f"{sensor}_noise")) is not None:
        from study.numerics import noise

        reading = reading + deviation * once(noise.normal(key, index.astype("uint32"))).astype(
            float
        )
    if (quantum := knobs.get(f"{sensor}_quantum")) is not None:
        xp = namespace(reading, quantum)
        reading = xp.where(quantum > 0, quantum * xp.round(reading / quantum), reading)
    return once(reading)
