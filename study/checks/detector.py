"""Refuses a detector that does not fit what the observer gives, and warns of weak signatures."""

from collections.abc import Iterator
from itertools import combinations

from study.detectors.base import UNCLEAR
from study.errors import InputError, unknown_name
from study.monitor.signatures import contains
from study.simulation.settings import RunSettings
from study.simulation.setup import Layout
from study.support.gains import gains_for


def check_detector(settings: RunSettings, layout: Layout) -> None:
    detector, gains = layout.detector, settings.detector.gains
    channels, kind = layout.channels, "residual" if layout.residuals else "fault"
    _check_residuals(settings, layout)
    for fault, marks in layout.signatures:
        for name, _ in marks:
            if name not in channels:
                raise unknown_name(f"{kind} in detector.signatures.{fault}", name, channels)
        if fault not in layout.faults.names:
            raise unknown_name("fault in detector.signatures", fault, layout.faults.names)
    for name, gain in gains.items():
        if isinstance(gain, tuple) and ":" not in settings.detector.name:
            raise InputError(f"detector.gains.{name} must be one number, or a table by {kind}")
    for channel in channels:
        own = gains_for(channel, gains)
        if lacking := sorted(gains.keys() - own.keys() - set(detector.optional)):
            raise InputError(f"detector.gains.{lacking[0]} lacks {channel}")
        detector.check(own)


def weak_signatures(layout: Layout) -> Iterator[str]:
    table = dict(layout.signatures)
    if layout.faults.by_signature and (
        lacking := [n for n in layout.faults.names if n not in table]
    ):
        yield f"No signature names {', '.join(lacking)}: set detector.signatures.{lacking[0]}."
    twins = {
        name: None
        for a, b in combinations(table, 2)
        if contains(table[a], table[b]) and contains(table[b], table[a])
        for name in (a, b)
    }
    if twins:
        yield f"{', '.join(twins)} each have the signature of another fault, so are never named."


def _check_residuals(settings: RunSettings, layout: Layout) -> None:
    residuals = [name for name, *_ in layout.residuals]
    if settings.observer.thresholds is not None and not residuals:
        raise InputError("observer.thresholds are those of residuals, and this observer gives none")
    for name in residuals:
        if not (isinstance(name, str) and name.isidentifier()) or name == UNCLEAR:
            raise InputError(f"a residual cannot be called '{name}': choose another word")
    needs_estimates = layout.compensates or set(layout.control.feedback) - set(layout.sensors)
    if residuals and (needs_estimates or layout.observer.doubts):
        user = "the controller" if needs_estimates else "doubts=True"
        raise InputError(f"{user} needs estimates, and this observer gives only residuals")
