"""The effects that one sensor has in one run. One that is switched off costs nothing."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from study.maths import Scalar
from study.numerics.vectors import once
from study.rig.sensors import EFFECTS
from study.rig.sensors.base import Instant

ChainState: TypeAlias = dict[str, Any]  # by effect


class SensorChain:
    """It runs on NumPy numbers too, if its effects are smooth. Then it needs no `run_key`."""

    def __init__(self, sensor: str, per_run: Mapping[str, Scalar], run_key: Any, dt: float) -> None:
        self._sizes = {
            name: {key: per_run.get(f"{sensor}_{key}", 0.0) for key in effect.keys}
            for name, effect in EFFECTS.items()
            if any(f"{sensor}_{key}" in per_run for key in effect.keys)
        }
        self._keys = {name: run_key and _stream(run_key, sensor, name) for name in self._sizes}
        self.continuous = {name: follow for name in self._sizes if (follow := EFFECTS[name].follow)}
        self._dt = dt

    def init(self, signal: Scalar) -> ChainState:
        return {name: EFFECTS[name].init(sizes, signal) for name, sizes in self._sizes.items()}

    def sense(self, state: ChainState, signal: Scalar) -> Scalar:
        """The true signal after the effects in continuous time."""
        return state[list(self.continuous)[-1]] if self.continuous else signal

    def read(self, state: ChainState, signal: Scalar, index: Scalar) -> tuple[ChainState, Scalar]:
        """The next state, and what the other effects make of a signal that is sensed."""
        state = dict(state)
        for name, sizes in self._sizes.items():
            now = Instant(index, self._dt, self._keys[name])
            state[name], signal = EFFECTS[name].step(sizes, state[name], signal, now)
        return state, once(signal)

    def follow(self, state: ChainState, before: Scalar, after: Scalar, h: float) -> ChainState:
        """The state after one integration step of the true signal."""
        moved = dict(state)
        for name, follow in self.continuous.items():
            moved[name] = follow(self._sizes[name], state[name], before, after, h)
            before, after = state[name], moved[name]
        return moved


def _stream(run_key: Any, sensor: str, effect: str) -> Any:
    from study.numerics.noise import sensor_key

    # Stored studies drew their white noise under the sensor's bare name.
    return sensor_key(run_key, sensor if effect == "white_noise" else f"{sensor} {effect}")
