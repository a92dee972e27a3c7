"""The page of `certify`."""

from collections.abc import Mapping, Sequence
from typing import Any

from study.report.page import Page, Section, Table
from study.simulation.setup import Layout
from study.support.words import Unit, number

_NAMES = {
    "observability": "Observability",
    "canonical_form": "The canonical form",
    "matching": "Matching",
    "rank": "Rank",
    "hurwitz": "A22 is Hurwitz",
    "riccati": "Riccati equation",
    "parameter_gain": "Condition on K",
    "q_positive": "Q > 0",
}
_STATES = {True: "holds", False: "FAILS", None: "does not apply"}


def certificate_page(found: Mapping[str, Any], subject: str, layout: Layout) -> Page:
    load = Unit.of(layout.plant.load.attributes)

    def between(ends: tuple[float, float]) -> str:
        return " to ".join(map(load.show, ends))

    conditions = {_NAMES[name]: condition for name, condition in found["conditions"].items()}
    failed = [name for name, condition in conditions.items() if condition["holds"] is False]
    decisive = [name for name in failed if name != "Observability"]
    outcome = "The conditions of the proof hold"
    if not found["certified"]:
        outcome = f"NOT CERTIFIED ({', '.join(decisive)})"
    where = (
        f"from {between(found['load_range'])}" if found["load_range"] else "where the run starts"
    )
    verdict = f"{outcome} {where}, for {subject}."
    lines = [_line(name, **condition) for name, condition in conditions.items()]
    if "Observability" in failed:
        note = "The verdict does not rest on that: the proof uses it only to make A22 Hurwitz."
        lines.insert(list(conditions).index("Observability") + 1, note)
    if "A22" not in found:
        return Page(f"Conditions: {subject}", verdict, False, lines, [])
    constants = (f"γ{name[6:]} = {number(value)}" for name, value in found["lipschitz"].items())
    lines.append(f"Lipschitz constants, in SI: {', '.join(constants)}.")
    if "Riccati equation" in failed and found["riccati_holds_over"]:
        lines.append(f"The Riccati condition holds from {between(found['riccati_holds_over'])}.")
    lines.append(
        f"These are sampled at {found['points']:,} points, so they prove nothing in between. "
        "They are only sufficient: an observer may converge where they fail."
    )
    measured = [f"z_y[{index + 1}]" for index in range(len(layout.view.sensors))]
    hidden = [f"z2[{index + 1}]" for index in range(len(found["A22"]))]
    sections = [
        Section(title, tables=[_matrix(found[key], rows, columns)])
        for title, key, rows, columns in (
            ("From the state to (z_y, z2)", "T", measured + hidden, list(layout.plant.states)),
            ("From the sensors to z_y: T̄", "T_bar", measured, layout.view.sensors),
            ("A22, in 1/s", "A22", hidden, hidden),
        )
        if rows
    ]
    return Page(f"Conditions: {subject}", verdict, found["certified"], lines, sections)


def _matrix(values: Any, rows: Sequence[str], columns: Sequence[str]) -> Table:
    cells = [[name, *map(number, row)] for name, row in zip(rows, values, strict=True)]
    return Table(["", *(name.replace("_", " ") for name in columns)], cells)


def _line(name: str, holds: bool | None, margin: float | None, detail: str) -> str:
    room = "" if margin is None else f", margin {number(margin)}"
    return f"{name}: {_STATES[holds]}{room}; {detail}."
