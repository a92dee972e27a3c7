"""The page of `sensitivity`."""

from study.report.canvas import bar_chart, picture
from study.report.page import Page, Section, Table
from study.report.study_page import Summary
from study.support.words import capital, level, subject_of, units_in


def sensitivity_page(summary: Summary) -> Page:
    units, total = units_in(summary), summary["total_order"]
    names = [capital(units[name].name) for name in total]
    leading = ", ".join(f"{units[name].name} ({total[name]:.2f})" for name in list(total)[:3])
    verdict = f"The {units[summary['metric']].name} depends most on {leading}."
    lines = [
        f"Total Sobol indices from {summary['runs']:,} simulated runs of {subject_of(summary)}, "
        f"at {units['magnitude'].show(summary['magnitude'])}"
        f"{' the case ' + summary['case'] if 'case' in summary else ''}."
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
        f"{level(summary['confidence'])} bootstrap intervals. Below zero is sampling error."
    )
    table, chart = Table(["Cause", "Total", "First order"], rows), picture(axes, "Sobol indices")
    section = Section("Why does it fail?", [text], [table], [chart])
    return Page(f"Sensitivity: {subject_of(summary)}", verdict, None, lines, [section])
