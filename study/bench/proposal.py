"""An error model from healthy logs: noise, disturbances, spikes, timing and tolerances."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from study.bench.candidates import DEVIATIONS, CandidateTerms
from study.bench.columns import column_of, sensed_causes
from study.bench.likelihood import CONSTANT, WHITE, ErrorTerm, Likelihood
from study.bench.linearisation import Linearised, linearise
from study.bench.record import Record
from study.bench.simulation import responses
from study.bench.timing import intervals_of, timing_of, without_repeats
from study.bench.whiteness import whiteness
from study.errors import InputError
from study.logs.arrivals import arrivals_in, last_arrived
from study.logs.log import stretches as runs_of
from study.sweep.settings import StudySettings, SweepSettings

_FEWEST_STRETCHES, _MOST_STRETCHES = 5, 10_000
_LEFT_OUT = 3  # one stretch in so many
_FEWEST_READINGS, _FEWEST_SPIKES = 20, 2
_BRIEF = 5  # steps for which a missing input is held
_WORK, _WINDOW = 1.5e8, 1000  # steps × the filter's size cubed; and the steps that stay together


def stretches_of(records: Sequence[Record], length: float) -> list[np.ndarray]:
    """For each log, the number of each sample's stretch, or −1 where the model does not hold."""
    found, count = [], 0
    for record in records:
        usable, numbers = _usable(record), np.full(len(record.time), -1)
        keys, own = np.unique((record.time[usable] - record.time[0]) // length, return_inverse=True)
        numbers[usable], count = count + own, count + len(keys)
        found.append(numbers)
    if not _FEWEST_STRETCHES <= count <= _MOST_STRETCHES:
        raise InputError(
            f"calibration.stretch={length:g} cuts the logs into {count:,} stretch(es), "
            f"where {_FEWEST_STRETCHES} to {_MOST_STRETCHES:,} are needed"
        )
    return found


def readings_of(
    logs: Sequence[xr.Dataset], records: Sequence[Record]
) -> dict[str, list[np.ndarray]]:
    """By sensor and log, as they arrived, and else NaN."""
    layout, found = records[0].setup.layout, {}
    for name in layout.sensors:
        column = column_of(layout, name)
        if name in layout.plant.signals and all(column in r.signals for r in records):
            parts = (log.sel(time=r.time) for log, r in zip(logs, records, strict=True))
            found[name] = without_repeats([arrivals_in(part, column) for part in parts])
            if sum(np.isfinite(x[1:]).sum() for x in found[name]) < _FEWEST_READINGS:
                raise InputError(
                    f"{name} has fewer than {_FEWEST_READINGS} readings, too few to show its "
                    "errors: use longer logs, or leave calibration.stretch out"
                )
    return found


def propose_sweep(
    settings: StudySettings,
    records: Sequence[Record],
    readings: Mapping[str, Sequence[np.ndarray]],
    stretches: Sequence[np.ndarray],
    parameters: Mapping[str, float],
    biases: Mapping[str, float],
    horizon: float | None,
) -> dict[str, Any]:
    """`parameters` and `biases` are the fitted model's."""
    times = [record.time for record in records]
    intervals = {name: intervals_of(values, times) for name, values in readings.items()}
    periods = {name: float(np.median(own)) for name, own in intervals.items()}
    joined = {name: np.concatenate(values) for name, values in readings.items()}
    candidates = CandidateTerms(settings, records, parameters, joined, periods)
    layout = records[0].setup.layout
    outputs = [name for name in readings if name not in sensed_causes(layout)]

    size = len(layout.plant.states) + len(candidates.first({}))
    chosen = _affordable(stretches, _WORK / size**3)
    parts = [
        linearise(
            _as_observed(record, biases),
            parameters,
            candidates.sources,
            {name: readings[name][index] - biases.get(name, 0.0) for name in outputs},
            rows,
            horizon,
        )
        for index, (record, rows) in enumerate(zip(records, chosen, strict=True))
        if len(rows)
    ]
    model = Linearised(*map(np.concatenate, zip(*parts, strict=True)))
    numbers = np.concatenate([own[rows] for own, rows in zip(stretches, chosen, strict=True)])
    left_out = np.unique(numbers, return_inverse=True)[1] % _LEFT_OUT == 1

    part = Likelihood(model, candidates.sources, ~left_out)
    terms = part.select(candidates.first(dict(zip(outputs, model.errors.T, strict=True))))
    terms = part.select(candidates.with_slow(terms))  # with the spikes found anew
    checks = [whiteness(z, left_out) for z in part.innovations(terms)[0].T]
    whole = Likelihood(model, candidates.sources, np.ones_like(left_out))
    terms = whole.fit(terms)

    found = _tables(terms, candidates, parameters, settings.sweep)
    spiking = dict(zip(outputs, _spikes(*whole.innovations(terms)), strict=True))
    for name, sensor in found["sensors"].items():
        share, height = spiking.get(name, (0.0, 0.0))
        sensor |= timing_of(intervals[name], settings.scenario)
        every = max(periods[name], sensor["period"], settings.scenario.sample_time)
        sensor |= {"spike_rate": share / every, "spike_size": height}
    return {
        "stretches": int(max(own.max() for own in stretches) + 1),
        "share_used": len(numbers) / sum(int((own >= 0).sum()) for own in stretches),
        **found,
        "whiteness": dict(zip(outputs, checks, strict=True)),
        "white": all(check["white"] for check in checks if check) if any(checks) else None,
    }


def _usable(record: Record) -> np.ndarray:
    """A filter skips a missing reading, and needs no time to recover from a missing cause."""
    layout, usable = record.setup.layout, record.trusted.copy()
    causes = (*layout.plant.inputs, *layout.plant.unknowns, *layout.faults.names)
    for start, stop in zip(*runs_of(~record.whole(causes)), strict=True):
        usable[start + _BRIEF : stop] = False
    return usable


def _affordable(stretches: Sequence[np.ndarray], steps: float) -> list[np.ndarray]:
    """The usable rows of each log; or if they are too many, windows spread evenly over them."""
    rows = [np.flatnonzero(own >= 0) for own in stretches]
    ends = np.cumsum([len(own) for own in rows])
    share = max(steps, 10 * _WINDOW) / ends[-1]
    kept = (np.arange(ends[-1]) // _WINDOW * share) % 1 < share
    return [own[keep] for own, keep in zip(rows, np.split(kept, ends[:-1]), strict=True)]


def _as_observed(record: Record, biases: Mapping[str, float]) -> Record:
    """An observer holds an input until its next reading, where the fit interpolates."""
    layout = record.setup.layout
    causes = record.arrivals.keys() & {*layout.plant.inputs, *layout.plant.unknowns}
    signals = {name: last_arrived(record.arrivals[name]) for name in causes}
    for name in responses(layout, record.signals):
        signals[name] = record.signals[name] - biases.get(name, 0.0)
    return record._replace(signals=record.signals | signals)


def _spikes(normalised: np.ndarray, heights: np.ndarray) -> list[tuple[float, float]]:
    """For each sensor, the share of its readings that are spikes, and their median size."""
    sensors = zip(np.isfinite(normalised).sum(0), (abs(x[x != 0]) for x in heights.T), strict=True)
    return [
        (len(own) / float(len(own) + others), float(np.median(own)))
        if len(own) >= _FEWEST_SPIKES
        else (0.0, 0.0)
        for others, own in sensors
    ]


def _tables(
    terms: Sequence[ErrorTerm],
    candidates: CandidateTerms,
    parameters: Mapping[str, float],
    sweep: SweepSettings,
) -> dict[str, Any]:
    """The terms in the config's words. A spread that was not fitted is the sweep's."""
    fitted = [candidates.key_of(term.source) for term in terms if term.most[1] == CONSTANT]
    found: dict[str, Any] = {
        table: {name: 0.0 if name in fitted else x for name, x in getattr(sweep, table).items()}
        for table in ("tolerances", "offsets")
    }
    found |= {"fitted_spreads": fitted, "noise": {}, "sensors": {}, "disturbances": {}}
    for term in sorted(terms, key=lambda term: term.value[1]):
        (place, name), (std, time) = term.source, term.value
        relative = place == "parameter" and candidates.is_relative(name)
        std /= abs(parameters[name]) if relative else 1.0
        if term.most[1] == WHITE:
            found["noise"][name] = std
            found["sensors"][name] = {"correlated_noise": 0.0, "correlation_time": 0.0}
        elif term.most[1] == CONSTANT:
            table = "tolerances" if relative else "offsets"
            found[table][candidates.key_of(term.source)] = DEVIATIONS * std
        elif term.source in candidates.sensors:
            found["sensors"][name] = {"correlated_noise": std, "correlation_time": time}
        else:
            found["disturbances"][f"slow_{name}" if name in found["disturbances"] else name] = {
                place: name,
                "effect": "gain" if relative else "bias",
                "std": std,
                "correlation_time": time,
            }
    cut = (term.source.target for term in terms if term.is_cut_short)
    return found | {"cut_short": list(dict.fromkeys(cut))}
