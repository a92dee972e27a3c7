"""Which metrics a run has, with their units and long names."""

from collections.abc import Mapping
from enum import IntEnum

from study.quantity import Quantity
from study.rig.faults import MAIN, FaultTable

NEED_A_FAULT = ("fault_convergence_time", "detection_delay")  # of no use in a healthy run
# Metrics that are 0 or 1, and what a 1 means.
EVENTS = {
    "false_alarm": "a false alarm",
    "wrong_diagnosis": "a wrong diagnosis",
    "missed_fault": "a missed fault",
}
UNCERTAINTY_METRICS = {
    "fault_coverage": Quantity("1", "time within two stated deviations", ("%", 100.0)),
    "resting_share": Quantity("1", "time suspended", ("%", 100.0)),
}
COUNTED = ("false_alarms", "healthy_time", "false_alarm_time")
# The names of the count, the time and the delay, for each factor on the thresholds.
TRADE_OFF = {
    percent / 100: tuple(
        f"{kind}_at_{percent}_percent" for kind in ("false_alarms", "false_alarm_time", "delay")
    )
    for percent in (25, 35, 50, 70, 100, 140, 200, 400)
}


class Status(IntEnum):
    OK = 0
    DIVERGED = 1
    LEFT_RANGE = 2
    NOT_RUN = 3
    FMU_FAILED = 4  # it crashed, hung, or reported an error


def is_of_estimates(metric: str) -> bool:
    """An observer that gives only residuals has no such metric."""
    endings = "_rmse", "_bias", "_peak_error", "_convergence_time", "_healthy_coverage"
    return metric.endswith(endings) or metric in ("final_gain", *UNCERTAINTY_METRICS)


def describe_healthy_coverage(signals: Mapping[str, Quantity]) -> dict[str, Quantity]:
    """Of the main faults, and of these signals."""
    names = {MAIN: "fault", **{name: signal.long_name for name, signal in signals.items()}}
    return {
        f"{name}_healthy_coverage": UNCERTAINTY_METRICS["fault_coverage"].named(
            f"healthy time with the {words} within two stated deviations"
        )
        for name, words in names.items()
    }


def describe_trade_off() -> dict[str, Quantity]:
    kinds = ("1", "false alarms"), ("s", "time with a false alarm up"), ("s", "detection delay")
    return {
        name: Quantity(unit, f"{what} at {factor:g} times the thresholds")
        for factor, names in TRADE_OFF.items()
        for name, (unit, what) in zip(names, kinds, strict=True)
    }


def describe_metrics(
    faults: FaultTable, estimated: Mapping[str, Quantity], alarms_only: bool = False
) -> dict[str, Quantity]:
    """The unit and the long name of each metric."""
    described: dict[str, Quantity] = {}
    for group in faults.groups:
        fault = faults.unit if group == MAIN else faults.entry(group).quantity
        estimate, whose = f"the {fault.long_name} estimate", f" of the {fault.long_name}"
        when = "after onset" if group == MAIN and faults.main == faults.names else f"of {estimate}"
        described |= {
            f"{group}_rmse": fault.named(f"RMS error of {estimate}"),
            f"{group}_bias": fault.named(f"mean error of {estimate}"),
            f"{group}_peak_error": fault.named(f"largest error of {estimate}"),
            f"{group}_convergence_time": Quantity("s", f"convergence time {when}"),
        }
        if (faults.named or len(faults.alarms) > 1) and group in faults.alarms:
            described[f"{group}_detection_delay"] = Quantity("s", f"detection delay{whose}")
        if group == MAIN:
            described |= _describe_alarms(faults, alarms_only)
    for name, signal in estimated.items():
        estimate = f"the {signal.long_name} estimate"
        described[f"{name}_rmse"] = signal.named(f"RMS error of {estimate}")
        described[f"{name}_convergence_time"] = Quantity("s", f"convergence time of {estimate}")
    described |= {
        "final_gain": Quantity("1", "adaptive gain of the fault channel at the end"),
        "passed": Quantity("1", "every requirement holds"),
        "status": Quantity("1", "status of the run"),
    }
    return {n: q for n, q in described.items() if not (alarms_only and is_of_estimates(n))}


def _describe_alarms(faults: FaultTable, alarms_only: bool) -> dict[str, Quantity]:
    kept = {
        "false_alarm": (True, Quantity("1", "false alarm")),
        "false_alarms": (True, Quantity("1", "number of false alarms")),
        "healthy_time": (True, Quantity("s", "time armed with no fault")),
        "false_alarm_time": (True, Quantity("s", "time with a false alarm up")),
        "detection_delay": (True, Quantity("s", "detection delay")),
        "diagnosis": (faults.several or faults.named, Quantity("1", "fault that is named first")),
        "wrong_diagnosis": (faults.several, Quantity("1", "wrong diagnosis")),
        "missed_fault": (faults.named or alarms_only, Quantity("1", "missed fault")),
    }
    return {name: quantity for name, (applies, quantity) in kept.items() if applies}
