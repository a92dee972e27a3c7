"""From a true signal to a reading, by a chain of effects; one effect a file."""

from typing import Any

from pydantic import NonNegativeFloat, create_model

from study.rig.sensors.base import SensorEffect
from study.rig.sensors.lag import LAG
from study.rig.sensors.miscalibration import MISCALIBRATION
from study.rig.sensors.quantisation import QUANTISATION
from study.rig.sensors.white_noise import WHITE_NOISE
from study.support.settings import Settings

# In the order in which they act. Those in continuous time come first, and then the sensor's faults.
EFFECTS: dict[str, SensorEffect] = {
    "lag": LAG,
    "miscalibration": MISCALIBRATION,
    "white_noise": WHITE_NOISE,
    "quantisation": QUANTISATION,
}
SENSOR_KEYS = {key: size for effect in EFFECTS.values() for key, size in effect.keys.items()}

_FIELDS: Any = {
    key: (NonNegativeFloat if size.low == 0 else float, 0.0) for key, size in SENSOR_KEYS.items()
}
_Keys: Any = create_model("SensorKeys", __base__=Settings, **_FIELDS)


class Sensor(_Keys):
    """The keys of every effect."""

    noise: NonNegativeFloat | None = None  # unset: none in one run, `sweep.noise` in a study
