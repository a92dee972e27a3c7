"""The stack's air-flow loop: a PI on the flow meter, beside the feed-forward current."""

from collections.abc import Mapping
from dataclasses import replace

from study.controllers.pid import PID
from study.errors import InputError
from study.maths import Scalar, namespace
from study.plants.fuel_cell import FuelCell, leak_flow
from study.plants.model import Model


def make_up_for_leak(model: Model, estimates: Mapping[str, Scalar]) -> dict[str, Scalar]:
    """The meter sits before the leak, so the air that escapes has to be asked for on top."""
    leaks = [site.name for site in model.faults if site[1:3] == ("equation", "fault")]
    if not (isinstance(model.bare, FuelCell) and leaks):
        raise InputError("controller.compensate needs an observer that looks for the stack's leak")
    c, size = model.bare.coefficients(model.parameters), sum(estimates[name] for name in leaks)
    flow = leak_flow(c, size, estimates["manifold_pressure"])
    return {"air_flow": namespace(flow).maximum(flow, 0.0)}


AIR_FLOW = replace(
    PID,
    defaults={
        **PID.defaults,
        "proportional": 2500.0,
        "integral": 12500.0,
        "low": 0.0,
        "high": 80.0,
    },
    compensation=make_up_for_leak,
)
