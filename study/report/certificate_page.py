"""The page of `certify`."""

from collections.abc import Mapping
from typing import Any

from study.report.page import Page, Section, Table
from study.report.words import Unit, number

_NAMES = {
    "observability": "Observability",
    "matching": "Matching",
    "rank": "Rank",
    "hurwitz": "A22 is Hurwitz",
    "riccati": "Riccati equation",
    "parameter_gain": "Condition on K",
    "q_positive": "Q > 0",
}
_STATES = {True: "holds", False: "FAILS", None: "does not apply"}


def certificate_page(found: Mapping[str, Any], subject: str, load: Unit) -> Page:
    def between(ends: tuple[float, float]) -> str:
        return " to ".join(map(load.show, ends))

    conditions = {_NAMES[name]: condition for name, condition in found["conditions"].items()}
    failed = [name for name, condition in conditions.items() if condition["holds"] is False]
    outcome = "The conditions of the proof hold"
    if not found["certified"]:
        outcome = f"NOT CERTIFIED ({', '.join(failed)})"
    verdict = f"{outcome} from {between(found['load_range'])}, for {subject}."
    lines = [_line(name, **condition) for name, condition in conditions.items()]
    constants = (f"γ{name[6:]} = {number(value)}" for name, value in found["lipschitz"].items())
    lines.append(f"Lipschitz constants, in SI: {', '.join(constants)}.")
    if "Observability" in failed:
        lines.append("The proof uses observability only to make A22 Hurwitz.")
    if "Riccati equation" in failed and found["riccati_holds_over"]:
        lines.append(f"The Riccati condition holds from {between(found['riccati_holds_over'])}.")
    lines.append(
        f"These are sampled at {found['points']:,} points, so they prove nothing in between. "
        "They are only sufficient: an observer may converge where they fail."
    )
    sections = [
        Section(
            title, tables=[Table([""] * len(rows[0]), [list(map(number, row)) for row in rows])]
        )
        for title, rows in (
            ("From the state to (z_y, z2)", found["T"]),
            ("From the sensors to z_y: T̄", found["T_bar"]),
            ("A22, in 1/s", found["A22"]),
        )
        if len(rows)
    ]
    return Page(f"Conditions: {subject}", verdict, found["certified"], lines, sections)


def _line(name: str, holds: bool | None, margin: float | None, detail: str) -> str:
    room = "" if margin is None else f", margin {number(margin)}"
    return f"{name}: {_STATES[holds]}{room}; {detail}."
