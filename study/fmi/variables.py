"""Joins an FMU's variables to our names, and its units to SI."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from study.errors import InputError, unknown_name
from study.fmi.archive import Fmu, ScalarVariable
from study.fmi.settings import FmuSettings
from study.plants.contract import RESERVED
from study.quantity import Quantity
from study.support.units import Conversion, conversion, has_dimension, is_unit, si_unit
from study.support.words import printable


class Port(NamedTuple):
    """A variable as we see it: ours = factor × the FMU's + offset."""

    variable: ScalarVariable
    quantity: Quantity
    factor: float
    offset: float

    @property
    def start(self) -> float:
        return self.factor * self.variable.starts[self.variable.entry] + self.offset


class Names:
    """Each variable under one word: that of the map, or else its own name, respelt."""

    def __init__(self, fmu: Fmu, settings: FmuSettings, section: str) -> None:
        self.fmu, self.settings, self.section = fmu, settings, section
        for name in settings.map.values():
            if name not in fmu.variables:
                raise unknown_name(f"variable of {fmu.name}", name, map(printable, fmu.variables))
        self.variables = {ours: fmu.variables[name] for ours, name in settings.map.items()}
        others = (v for name, v in fmu.variables.items() if name not in settings.map.values())
        for variable in sorted(others, key=lambda v: word_for(v.name) != v.name):
            word = word_for(variable.name)
            while word in self.variables:
                word += "_"
            self.variables[word] = variable
        # An output may be an alias of an input or a parameter, which is no start value.
        own = ((n, v) for n, v in self.variables.items() if v.causality in ("local", "output"))
        self.settable_at = {variable.place: name for name, variable in own if variable.is_settable}
        for name in settings.units.keys() - self.variables.keys():
            raise unknown_name(f"name in {section}.fmu.units", name, self.variables)

    def having(self, *causalities: str) -> list[str]:
        return [name for name, v in self.variables.items() if v.causality in causalities]

    def port(self, name: str, ours: Quantity | None = None, is_difference: bool = False) -> Port:
        """Without a quantity of ours, it gets one in the SI unit of its kind."""
        variable = self.variables[name]
        if name in self.settings.units:
            variable = variable._replace(unit=self.settings.units[name], base_unit=None)
        quantity = ours or Quantity(_own_unit(variable), name.strip("_").replace("_", " "))
        found = to_unit(variable, quantity.unit)
        if not ours and (not found or found.gauge):
            return Port(variable, replace(quantity, unit=printable(variable.unit)), 1.0, 0.0)
        if not found or found.gauge:
            raise InputError(
                printable(f"{variable.name} is in {variable.unit} in {self.fmu.name}, and {name} ")
                + f"in {quantity.unit}. If the FMU's unit is not meant so, state an absolute one "
                f"with {self.section}.fmu.units.{name}=UNIT"
            )
        if not ours and found.factor != 1 and not found.offset:
            quantity = replace(quantity, shown_as=(printable(variable.unit), 1 / found.factor))
        offset = 0.0 if is_difference or variable.is_difference else found.offset
        return Port(variable, quantity, found.factor, offset)

    def lacks(self, what: str, name: str, among: Iterable[str]) -> InputError:
        listed = printable(", ".join(self.variables[each].name for each in among)) or "none"
        return InputError(
            f"{self.fmu.name} has no {what} for {name}: name one with "
            f"{self.section}.fmu.map.{name}=VARIABLE. It has {listed:.300}"
        )

    def check_used(self, used: Iterable[str]) -> None:
        used = list(used)
        for name in self.settings.map:
            if name not in used:
                raise unknown_name(f"name in {self.section}.fmu.map", name, used)


def word_for(name: str) -> str:
    """`pipe.p[2]` becomes `pipe_p_2`."""
    word = re.sub(r"\W+", "_", re.sub(r"^\W+|\W+$", "", name))
    word = word if word.isidentifier() else "v_" + re.sub(r"(?a)\W", "_", word)
    return f"{word}_" if word in RESERVED else word


def to_unit(variable: ScalarVariable, unit: str) -> Conversion | None:
    """A variable without a unit is taken to be in ours."""
    if variable.unit in ("", unit):
        return Conversion(1.0)
    base, by_name = variable.base_unit, None
    with suppress(Exception):  # pint cannot read every unit that a plant may state
        by_name = conversion(_spelling(variable), unit)
        # A definition with a factor is surer than a name; but only its name tells Hz from rad/s.
        if base and has_dimension(base.powers, unit) and (base[1:] != (1, 0) or not by_name):
            ours = conversion(si_unit(unit) or unit, unit) or Conversion(1.0)
            return Conversion(ours.factor * base.factor, ours.factor * base.offset + ours.offset)
    return by_name


def _own_unit(variable: ScalarVariable) -> str:
    spellings = _spelling(variable), *(variable.base_unit or ())[:1]
    if variable.base_unit and not has_dimension(*spellings):
        spellings = spellings[1:]
    unit = next(filter(None, map(si_unit, spellings)), None) or printable(variable.unit) or "1"
    is_si = to_unit(variable, unit) == Conversion(1.0) and is_unit(own := _spelling(variable))
    return own if is_si and not re.search(r"\d", own) else unit


def _spelling(variable: ScalarVariable) -> str:
    """Modelica writes a product as `N.m`."""
    return re.sub(r"(?<=[\w)])\.(?=[^\W\d]|\()", " ", variable.unit)
