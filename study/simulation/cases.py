"""A case says which of the named faults are present, and how large."""

from collections.abc import Mapping
from typing import TypeAlias

from study.errors import InputError, unknown_name
from study.rig.faults import HEALTHY, check_sizes, usual_sizes
from study.simulation.settings import RunSettings
from study.simulation.setup import Layout

Case: TypeAlias = dict[str, float]  # fault → size
Cases: TypeAlias = tuple[str, ...] | dict[str, tuple[str, ...] | Case]


def resolve_cases(settings: RunSettings, layout: Layout, wanted: Cases | None) -> dict[str, Case]:
    """Unless others are wanted: a healthy case, and one for each fault that has a size."""
    usual = usual_sizes(settings, layout.faults)
    if wanted is None:
        wanted = (HEALTHY, *(name for name, size in usual.items() if size))
    if not isinstance(wanted, dict):
        if len(set(wanted)) < len(wanted):
            raise InputError("sweep.cases lists a case twice")
        wanted = {name: () if name == HEALTHY else tuple(name.split("+")) for name in wanted}
    if not wanted:
        raise InputError("sweep.cases is empty")
    return {name: _case(name, faults, usual, layout) for name, faults in wanted.items()}


def choose_case(
    settings: RunSettings, layout: Layout, cases: Cases | None, name: str | None
) -> tuple[str, Case]:
    """One of `cases`, or faults joined by +. Without a name, the first case that has a fault."""
    known = resolve_cases(settings, layout, cases)
    name = name or next((case for case in known if case != HEALTHY), HEALTHY)
    return name, (known if name in known else resolve_cases(settings, layout, (name,)))[name]


def sizes_in(layout: Layout, case: Case, factor: float = 1.0) -> list[float]:
    return [factor * case.get(name, 0.0) for name in layout.faults.names]


def _case(
    name: str, faults: tuple[str, ...] | Case, usual: Mapping[str, float], layout: Layout
) -> Case:
    if not name.replace("+", "_").isidentifier():
        raise InputError(f"a case cannot be called '{name}': use letters, digits, _ and +")
    if (name == HEALTHY) == bool(faults):
        raise InputError(
            f"sweep.cases.{name}: the case with no fault, and no other, is '{HEALTHY}'"
        )
    for fault in faults:
        if fault not in usual:
            raise unknown_name("fault", fault, usual)
    sizes = faults if isinstance(faults, dict) else {fault: usual[fault] for fault in faults}
    if idle := [fault for fault, size in sizes.items() if not size]:
        raise InputError(f"{idle[0]} has the size 0 in the case {name}: set faults.{idle[0]}.size")
    check_sizes(layout.faults, layout.truth, f"a size in the case {name}", sizes)
    return sizes
