"""Equations, parameters and named signals; one plant a file."""

from study.plants.base import OperatingPoint, Plant
from study.plants.detailed_stack import DetailedStack
from study.plants.drive import Drive
from study.plants.engine import Engine
from study.plants.fuel_cell import FuelCell
from study.plants.three_tanks import ThreeTanks
from study.user_code import plugins

PLANTS: dict[str, Plant] = {
    "fuel_cell": FuelCell(),
    "drive": Drive(),
    "three_tanks": ThreeTanks(),
    "engine": Engine(),
}
TRUTHS: dict[str, Plant] = {**PLANTS, "detailed": DetailedStack()}


def find_plant(name: str) -> Plant:
    return plugins.find("plant", name, PLANTS, Plant)  # type: ignore[type-abstract]


def find_truth(name: str) -> Plant:
    return plugins.find("truth", name, TRUTHS, Plant)  # type: ignore[type-abstract]


__all__ = ["PLANTS", "TRUTHS", "OperatingPoint", "Plant", "find_plant", "find_truth"]
