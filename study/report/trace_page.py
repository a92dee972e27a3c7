"""The page of one run."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from study.quantity import Quantity
from study.report.canvas import BLACK, RED, new_axes, picture, thinned
from study.report.page import Page, Picture, Section, Table
from study.report.words import Unit, capital, who
from study.simulation.metrics import Status
from study.simulation.settings import RunSettings
from study.simulation.setup import Layout

STATUS_WORDS = {
    Status.OK: "ok",
    Status.DIVERGED: "diverged",
    Status.LEFT_RANGE: "left the model's range",
    Status.NOT_RUN: "not run",
}
_ZOOM_SHARE = 0.1  # of the run's duration, around the onset


def trace_page(
    settings: RunSettings,
    layout: Layout,
    trace: xr.Dataset,
    metrics: Mapping[str, float],
    notes: list[str],
) -> Page:
    subject = who(settings.observer.name, settings.plant.name)
    unmet = unmet_requirements(settings, layout.metrics, metrics)
    verdict = f"FAIL: {'; '.join(unmet)}" if unmet else "PASS: every requirement holds"
    lines = [f"One simulated run of {subject}.", headline(layout.metrics, metrics), *notes]
    sections = [
        Section("Fault", pictures=fault_pictures(layout, trace)),
        Section("States and unknown parameters", pictures=signal_pictures(layout, trace)),
        Section("Metrics", tables=[metric_table(settings, layout.metrics, metrics)]),
    ]
    return Page(f"Simulated run: {subject}", f"{verdict}.", not unmet, lines, sections)


def unmet_requirements(
    settings: RunSettings, described: Mapping[str, Quantity], metrics: Mapping[str, float]
) -> list[str]:
    """In words. A metric that is not in `metrics` is not checked."""
    if metrics["status"] == Status.DIVERGED:
        return ["the run diverged"]
    unmet = ["the run left the model's range"] if metrics["status"] != Status.OK else []
    for name, limit in settings.metrics.requirements.items():
        if limit is not None and name in metrics and not abs(metrics[name]) <= limit:
            unit = Unit.of(described[name].attributes)
            over = f"{unit.name} is {unit.show(metrics[name])} (limit {unit.show(limit)})"
            unmet.append("there is a false alarm" if name == "false_alarm" else over)
    return unmet


def headline(described: Mapping[str, Quantity], metrics: Mapping[str, float]) -> str:
    def shown(name: str, otherwise: str) -> str:
        return Unit.of(described[name].attributes).show(metrics.get(name), otherwise)

    text = (
        f"RMS error: {shown('fault_rmse', 'none')}. "
        f"Convergence time: {shown('fault_convergence_time', 'never')}. "
        f"Detection delay: {shown('detection_delay', 'no detection')}."
    )
    poor = " The healthy window had too little excitation to learn from."
    return text + poor * (metrics.get("poor_excitation") == 1)


def metric_table(
    settings: RunSettings, described: Mapping[str, Quantity], metrics: Mapping[str, float]
) -> Table:
    rows = []
    for name, quantity in described.items():
        unit, value = Unit.of(quantity.attributes), metrics.get(name)
        shown = "not checked" if value is None else unit.show(value)
        if name == "status":
            shown = STATUS_WORDS[Status(int(metrics[name]))]
        elif name in ("passed", "false_alarm", "poor_excitation") and value in (0, 1):
            shown = "yes" if value else "no"
        limit = unit.show(settings.metrics.requirements.get(name), "")
        rows.append([capital(unit.name), shown, limit, name])
    return Table(["Metric", "Value", "Limit", "Name"], rows)


def fault_pictures(layout: Layout, trace: xr.Dataset, truth: str = "true") -> list[Picture]:
    """Each fault, in whole and around its onset, and the adaptive gain."""
    pictures = []
    for name in layout.plant.faults:
        pictures.append(picture(overlay(trace, name, truth), f"{name} and its estimate"))
        if name in trace and (present := np.flatnonzero(abs(trace[name].values) > 0)).size:
            onset, span = trace["time"].values[present[0]], _ZOOM_SHARE * trace["time"].values[-1]
            near = trace.sel(time=slice(onset - span / 5, onset + span))
            pictures.append(
                picture(overlay(near, name, truth), f"{name} at onset", "Around the onset")
            )
    if trace["gain"].notnull().any():
        axes = new_axes("Time (s)", "Adaptive gain L (SI)")
        axes.plot(*thinned(trace["time"].values, trace["gain"].values), color=RED)
        pictures.append(picture(axes, "the adaptive gain"))
    return pictures


def signal_pictures(layout: Layout, trace: xr.Dataset, truth: str = "true") -> list[Picture]:
    plant = layout.plant
    names = (*plant.outputs, *plant.states, *plant.unknowns, *plant.inputs)
    return [picture(overlay(trace, name, truth), f"{name} over time") for name in names]


def overlay(trace: xr.Dataset, name: str, truth: str = "true") -> Axes:
    """A signal and its estimate, or whichever of them there is."""
    estimate, time = f"{name}_estimate", trace["time"].values
    unit = Unit.of(trace[name if name in trace else estimate].attrs)
    axes = new_axes("Time (s)", unit.label())
    if estimate in trace:
        values = unit.factor * trace[estimate].values
        axes.plot(*thinned(time, values), color=RED, linewidth=1.4, label="estimate")
    if name in trace:
        values = unit.factor * trace[name].values
        dashes = "--" if estimate in trace else "-"
        # Not thinned to extremes, whose zigzag would hide the dashes.
        every = max(len(time) // 3000, 1)
        axes.plot(time[::every], values[::every], dashes, color=BLACK, linewidth=1, label=truth)
    return axes
