"""The pages of `sensitivity`, `margin` and `tune`, drawn from their summaries alone."""

from collections.abc import Callable

import numpy as np

from study.report import canvas
from study.report.canvas import BLACK, BLUE, bar_chart, new_axes, picture
from study.report.page import Code, Page, Section, Table
from study.report.study_page import Summary, interval, median
from study.report.words import Unit, capital, number, percent, who


def sensitivity_page(summary: Summary) -> Page:
    units, total = _units(summary), summary["total_order"]
    names = [units[name].name for name in total]
    leading = ", ".join(f"{units[name].name} ({total[name]:.2f})" for name in list(total)[:3])
    verdict = f"The {units[summary['metric']].name} depends most on {leading}."
    lines = [
        f"Total Sobol indices from {summary['runs']:,} simulated runs of {_who(summary)}, "
        f"at {units['magnitude'].show(summary['magnitude'])}."
    ]
    if count := summary["runs_without_value"]:
        lines.append(f"{count:,} runs have no value, and count as the worst of the others.")
    kinds = {"total": "total_order", "first order": "first_order"}

    def cell(key: str, name: str) -> str:
        low, high = summary[f"{key}_interval"][name]
        return f"{summary[key][name]:z.3f} ({low:z.3f} to {high:z.3f})"

    rows = [[capital(units[n].name), *(cell(key, n) for key in kinds.values())] for n in total]
    axes = bar_chart(
        "Share of the variance (–)",
        names,
        {label: list(summary[key].values()) for label, key in kinds.items()},
        {label: list(summary[f"{key}_interval"].values()) for label, key in kinds.items()},
    )
    text = (
        "A first-order index is the share of the variance that a quantity explains alone. A total "
        "index adds its interactions, so totals may sum to more than 1. The intervals are "
        f"{100 * summary['confidence']:g} % bootstrap intervals."
    )
    table, chart = Table(["Cause", "Total", "First order"], rows), picture(axes, "Sobol indices")
    section = Section("Why does it fail?", [text], [table], [chart])
    return Page(f"Sensitivity: {_who(summary)}", verdict, None, lines, [section])


def margin_page(summary: Summary) -> Page:
    units, wanted = _units(summary), summary["wanted"]
    scale, worst, fault = (summary[k] for k in ("tolerance_scale", "worst_unit", "smallest_fault"))
    goal = f"{percent(wanted['pass_rate'])} of runs"
    lines: list[str] = [f"Simulated, for {_who(summary)}."]
    if scale["scale"] is None:
        verdict = f"No tolerance is tight enough for {goal} to pass: nominal units fail too."
    else:
        limit = "at least " if scale["at_search_limit"] else ""
        factor = f"{limit}{number(scale['scale'])}"
        verdict = f"For {goal} to pass, the tolerances may be {factor} × those set."
        fresh = scale["confirmation"]
        lines.append(
            f"At that scale {percent(fresh['pass_rate'])} of {fresh['runs']:,} fresh runs pass."
        )
    metric, size = units[wanted["metric"]], units["magnitude"]
    lines += [
        f"Worst unit found: {metric.name} {metric.show(worst['value'], 'without a value')}, where "
        f"the sweep's worst has {metric.show(worst['worst_of_sweep'])}. To see it:",
        Code(worst["replay"]),
    ]
    rates = (
        f"{percent(wanted['detection_rate'])} detection with at most "
        f"{percent(wanted['false_alarm_rate'])} false alarms"
    )
    if fault["threshold"] is None:
        lines.append(f"No alarm threshold that was tried is quiet enough for {rates}.")
    else:
        lines.append(
            f"Smallest {size.name} for {rates}: {size.show(fault['magnitude'], 'none found')}, "
            f"with the alarm at {size.show(fault['threshold'])}."
        )
    sections = [_scale(summary, units), _worst_unit(summary, units), _trade_off(summary, size)]
    good = scale["scale"] is not None and scale["scale"] >= 1
    return Page(f"Margins: {_who(summary)}", verdict, good, lines, sections)


def tune_page(summary: Summary) -> Page:
    units, before, after = _units(summary), summary["before"], summary["after"]
    error, change = units["fault_rmse"], summary["difference"]
    gained, sharper = change["pass_rate_difference"], change["fault_rmse"]["median"] or 0
    better = gained > 0 or (gained == 0 and sharper < 0)
    verdict = (
        f"{'Better' if better else 'No better'} on fresh units: {percent(after['pass_rate'])} of "
        f"runs pass with the tuned gains, and {percent(before['pass_rate'])} without."
    )
    old, new = (median(found["metrics"]["fault_rmse"], error) for found in (before, after))
    lines = [
        f"Median RMS error: {old} before, {new} after, in {after['runs']:,} simulated runs of "
        f"{_who(summary)}.",
        f"Gains: {', '.join(f'{name}={value:g}' for name, value in summary['gains'].items())}.",
        "To use them:",
        Code(summary["command_line"]),
    ]
    gains = [
        [
            name,
            number(summary["initial_gains"][name]),
            number(value),
            " to ".join(map(number, summary["bounds"][name])),
        ]
        for name, value in summary["gains"].items()
    ]
    results = [
        [label, percent(found["pass_rate"]), interval(found["by_sample"]["pass"]), shown]
        for label, found, shown in (("before", before, old), ("after", after, new))
    ]
    tables = [
        Table(["Gain", "Before", "After", "Searched"], gains),
        Table(
            ["On fresh units", "Runs that pass", "Units that always pass", "Median RMS error"],
            results,
        ),
    ]
    axes = new_axes("Generation (–)", "Lowest cost so far (–)")
    axes.plot(summary["cost_history"], "o-", color=BLUE)
    axes.locator_params(axis="x", integer=True)
    text = (
        f"Every candidate ran on the same {summary['tuning_samples']} units and noise. The cost is "
        f"the share of failed runs plus the mean decimal logarithm of the "
        f"{units[summary['metric']].name}."
    )
    section = Section("Which gains?", [text], tables, [picture(axes, "progress of the search")])
    return Page(f"Tuning: {_who(summary)}", verdict, better, lines, [section])


def _scale(summary: Summary, units: dict[str, Unit]) -> Section:
    found = summary["tolerance_scale"]
    points = np.array([[p["scale"], 100 * p["pass_rate"]] for p in found["curve"] if p["scale"]])
    axes = new_axes("Scale of all tolerances (×)", "Runs that pass (%)")
    axes.plot(*points.T, "o-", color=BLUE, label="tried")
    axes.axhline(100 * summary["wanted"]["pass_rate"], color=BLACK, linewidth=1, label="wanted")
    canvas.logarithmic(axes, "x")
    axes.set_ylim(-3, 103)
    rows = [
        [capital(units[name].name), f"± {number(100 * size)} %"]
        for name, size in found.get("tolerances", {}).items()
    ]
    rows += [
        [capital(units[name].name), f"± {units[name].show(size)}"]
        for name, size in found.get("offsets", {}).items()
    ]
    text = (
        f"All spreads scale together, on the same {summary['search_samples']} units. Noise stays."
    )
    tables = [Table(["Quantity", "Tolerance at that scale"], rows)] if rows else []
    chart = picture(axes, "pass rate against the scale of the tolerances")
    return Section("How wide may the tolerances be?", [text], tables, [chart])


def _worst_unit(summary: Summary, units: dict[str, Unit]) -> Section:
    rows = []
    for name, value in summary["worst_unit"]["draws"].items():
        nominal = summary["quantities"][name]["nominal"]
        share = f"{100 * (value / nominal - 1):+.2f} %" if nominal else ""
        rows.append([capital(units[name].name), units[name].show(value), share])
    text = "A local search of the tolerance box from the sweep's worst sample. Worse may exist."
    return Section("The worst unit", [text], [Table(["Quantity", "Value", "From nominal"], rows)])


def _trade_off(summary: Summary, size: Unit) -> Section:
    found = summary["smallest_fault"]
    points = found["trade_off"]
    thresholds = [size.factor * point["threshold"] for point in points]
    curves = {"false alarms": [point["false_alarm_rate"] for point in points]}
    for index, magnitude in enumerate(found["magnitudes"][: len(canvas.COLOURS) - 1]):
        curves[f"{size.show(magnitude)} detected"] = [p["detection_rates"][index] for p in points]
    axes = new_axes(size.label("alarm threshold"), "Runs (%)")
    for index, (label, rates) in enumerate(curves.items()):
        axes.plot(thresholds, 100 * np.array(rates), marker=".", label=label, **canvas.style(index))
    canvas.logarithmic(axes, "x")
    axes.set_ylim(-3, 103)
    rows = [
        [size.show(point["threshold"]), *(percent(rates[index]) for rates in curves.values())]
        for index, point in enumerate(points)
    ]
    text = (
        "False alarms are counted on healthy runs, and an alarm before the onset is no detection. "
        f"These are rates seen on {summary['search_samples']} units, not bounds."
    )
    table = Table(["Threshold", *map(capital, curves)], rows)
    chart = picture(axes, "detection and false alarms against the threshold")
    return Section("What can it detect?", [text], [table], [chart])


def _units(summary: Summary) -> dict[str, Unit]:
    return {name: Unit.of(attributes) for name, attributes in summary["quantities"].items()}


def _who(summary: Summary) -> str:
    return who(summary["observer"], summary["plant"])


PAGES: dict[str, Callable[[Summary], Page]] = {
    "sensitivity": sensitivity_page,
    "margin": margin_page,
    "tune": tune_page,
}
