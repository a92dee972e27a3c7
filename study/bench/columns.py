"""The signals that a log may hold for a set-up."""

from study.quantity import Quantity
from study.rig.faults import fault_table
from study.simulation.settings import RunSettings
from study.simulation.setup import Layout, plants_of


def log_signals(settings: RunSettings) -> dict[str, Quantity]:
    plant, truth = plants_of(settings)
    signals = {**plant.signals, **truth.signals}
    if settings.faults:
        signals |= fault_table(settings, plant, truth).quantities
    for name in plant.inputs.keys() & settings.sensors.keys():
        signals[f"{name}_applied"] = signals[name]
    return signals


def column_of(layout: Layout, sensor: str) -> str:
    """An input's column is what the observer takes as that input; a second has another name."""
    beside_command = sensor in layout.plant.inputs and sensor not in layout.measured_inputs
    return f"{sensor}_applied" if beside_command else sensor


def sensed_causes(layout: Layout) -> dict[str, str]:
    """The inputs and θ whose columns are a sensor's readings, each with which of the two it is."""
    unknowns = (name for name in layout.plant.unknowns if name in layout.sensors)
    return dict.fromkeys(layout.measured_inputs, "input") | dict.fromkeys(unknowns, "unknown")
