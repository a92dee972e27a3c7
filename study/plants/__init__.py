"""Equations, parameters and named signals; one plant a file."""

from study.plants.base import OperatingPoint, Plant
from study.plants.fuel_cell import FuelCell

PLANTS: dict[str, Plant] = {"fuel_cell": FuelCell()}

__all__ = ["PLANTS", "OperatingPoint", "Plant"]
