"""The error model that `calibrate` proposes, and how it did on the stretches that were left out."""

from collections.abc import Mapping
from typing import Any

from study.report.page import Section, Table
from study.support.words import Unit, capital, number, percent


def proposal_lines(found: Mapping[str, Any], units: Mapping[str, Unit]) -> list[str]:
    sensors = found["sensors"].values()
    noise = ", ".join(f"{units[n].name} {units[n].show(x)}" for n, x in found["noise"].items())
    counts = {
        "correlated noise": sum(bool(keys["correlated_noise"]) for keys in sensors),
        "spikes": sum(bool(keys["spike_rate"]) for keys in sensors),
        "a period": sum(bool(keys["period"]) for keys in sensors),
        "dropouts": sum(bool(keys["dropout_rate"]) for keys in sensors),
    }
    effects = [f"{len(found['disturbances'])} disturbance(s)"]
    effects += [f"{what} on {count} sensor(s)" for what, count in counts.items() if count]
    used = f", using {percent(found['share_used'])} of them" * (found["share_used"] < 1)
    spreads = [f"{units[n].name} {_spread(found, n, units[n])}" for n in found["fitted_spreads"]]
    cut_short = (
        "Varies by more than it can be given, so the model is poor there: "
        f"{', '.join(units[name].name for name in found['cut_short'])}. "
        "If the model drifts away from the log, set calibration.horizon."
    )
    return [
        f"Proposed from {found['stretches']:,} stretches{used}: {', '.join(effects)}. "
        f"White noise: {noise}.",
        *[cut_short] * bool(found["cut_short"]),
        f"From one log to the next: {', '.join(spreads)}."
        if spreads
        else "The tolerances are still the config's: it takes five logs to see how units differ.",
        _whiteness(found, units),
    ]


def proposal_section(found: Mapping[str, Any], units: Mapping[str, Unit]) -> Section:
    sensors = [
        [
            capital(unit.name),
            unit.show(found["noise"][name]),
            _process(unit.show(keys["correlated_noise"]), keys["correlation_time"]),
            _events(keys["spike_rate"], unit.show(keys["spike_size"])),
            f"{number(keys['period'])} s" if keys["period"] else "every step",
            _events(keys["dropout_rate"], f"{number(keys['dropout_time'])} s"),
        ]
        for name, keys in found["sensors"].items()
        for unit in [units[name]]
    ]
    disturbances = [
        [
            name,
            unit.name,
            f"{number(100 * each['std'])} %"
            if each["effect"] == "gain"
            else unit.show(each["std"]),
            f"{number(each['correlation_time'])} s",
        ]
        for name, each in found["disturbances"].items()
        for unit in [units[each.get("parameter") or each.get("input") or each["unknown"]]]
    ]
    checks = [
        [
            capital(units[name].name),
            f"{check['readings']:,}",
            f"{check['autocorrelation']:+.2f} at lag {check['lag']}",
            f"±{check['limit']:.2f}",
            f"{check['deviation']:.2f}",
            "white" if check["white"] else "NOT white",
        ]
        for name, check in found["whiteness"].items()
        if check
    ]
    tables = [
        Table(
            ["Sensor", "White noise", "Correlated noise", "Spikes", "Period", "Dropouts"], sensors
        ),
        Table(
            ["Disturbance", "Acts on the", "Standard deviation", "Correlation time"], disturbances
        ),
        Table(
            [
                "Innovations of",
                "Readings",
                "Largest autocorrelation",
                "Limit",
                "Deviation",
                "Result",
            ],
            checks,
        ),
    ]
    text = (
        "These errors make a Kalman filter's innovations most likely. The last table is from the "
        "stretches that were left out, where those should be white, with a deviation of 1."
    )
    return Section("The proposed errors", [text], [table for table in tables if table.rows])


def _whiteness(found: Mapping[str, Any], units: Mapping[str, Unit]) -> str:
    if found["white"] is None:
        return "The stretches left out have too few readings, or too little error, to check it."
    checks = {units[name].name: check for name, check in found["whiteness"].items() if check}
    coloured = ", ".join(
        f"{name} (autocorrelation {check['autocorrelation']:+.2f})"
        for name, check in checks.items()
        if not check["white"]
    )
    result = f"NOT white: {coloured}. The logs have errors that the proposal lacks"
    return f"On the stretches left out, the innovations are {result if coloured else 'white'}." + (
        "".join(
            f" Those of the {name} are {number(check['deviation'])} times as large as expected."
            for name, check in checks.items()
            if not check["sized_rightly"]
        )
    )


def _spread(found: Mapping[str, Any], name: str, unit: Unit) -> str:
    share = found["tolerances"].get(name)
    return f"±{number(100 * share)} %" if share else f"±{unit.show(found['offsets'][name])}"


def _process(size: str, time: float) -> str:
    return f"{size}, over {number(time)} s" if time else "none"


def _events(rate: float, size: str) -> str:
    return f"{number(60 * rate)} a minute, of {size}" if rate else "none"
