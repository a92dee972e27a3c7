"""What is known of the true faults in a log: from its channels, or from what the user says."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from study.bench.record import Record, held
from study.bench.settings import Label, ValidationSettings
from study.errors import InputError, unknown_name
from study.metrics.windows import least_band
from study.simulation.setup import Layout

_GLITCH_WINDOW = 7  # so a glitch is up to three samples long
_MOST_GLITCHES = 0.002  # of the samples; more are taken to be the fault's own


class TrueFaults(NamedTuple):
    """Sizes are peaks, and 0 for a fault that is absent. Onsets are step indices."""

    sizes: dict[str, float]
    onsets: dict[str, float]
    timed: bool  # it is known which faults began when
    sized: bool  # and their values too


def with_truth(record: Record, wanted: ValidationSettings) -> tuple[Record, TrueFaults]:
    """The record gains the faults that it is told of, and loses the glitches in those it has."""
    layout, values, _ = record.setup
    names = layout.faults.names
    sizes, onsets = dict.fromkeys(names, 0.0), dict.fromkeys(names, record.settled)
    if wanted.healthy or wanted.onset is not None:
        return _as_told(record, wanted, TrueFaults(sizes, onsets, True, True))
    if not all(name in record.signals for name in names):
        return record, TrueFaults(sizes, onsets, False, False)
    signals, present, notes = dict(record.signals), dict(record.present), list(record.notes)
    for name in names:
        band = least_band(layout.faults, values.windows, values.per_run, name)
        # Backwards, so that a fault that began in a gap is there from the gap's start.
        fault = held(signals[name][::-1], present[name][::-1])[::-1]
        smooth = median_filter(fault, _GLITCH_WINDOW, mode="mirror")
        glitches = np.abs(fault - smooth) > band
        if 0 < glitches.sum() <= max(_MOST_GLITCHES * len(fault), _GLITCH_WINDOW // 2):
            notes.append(
                f"The true {name} has {glitches.sum():,} stray sample(s), the first at "
                f"{record.time[glitches.argmax()]:g} s. They are left out."
            )
            fault, present[name] = np.where(glitches, smooth, fault), present[name] & ~glitches
        signals[name], size = fault, np.abs(fault)
        if size.max() > band:
            # A truth channel has noise too: a fault began where it last rose above a twentieth.
            clear = (size > max(band, size.max() / 20)).argmax()
            quiet = np.flatnonzero(size[:clear] <= size.max() / 20)
            sizes[name], onsets[name] = size.max(), float(quiet[-1] + 1 if quiet.size else 0)
    record = record._replace(signals=signals, present=present, notes=notes)
    return record, TrueFaults(sizes, onsets, True, True)


def told_fault(layout: Layout, label: Label) -> str:
    faults = layout.faults
    if label.fault is None and faults.several:
        raise InputError(f"set validation.fault to one of {', '.join(faults.names)}")
    if (name := label.fault or faults.names[0]) not in faults.names:
        raise unknown_name("fault in validation.fault", name, faults.names)
    return name


def _as_told(
    record: Record, wanted: ValidationSettings, healthy: TrueFaults
) -> tuple[Record, TrueFaults]:
    faults, time = record.setup.layout.faults, record.time
    signals, found = {name: np.zeros(len(time)) for name in faults.names}, healthy
    if wanted.onset is not None:
        name = told_fault(record.setup.layout, wanted)
        if wanted.onset >= time[-1]:
            raise InputError(f"validation.onset is not before the log's end, at {time[-1]:g} s")
        onset = int(np.searchsorted(time, wanted.onset - 1e-9))
        signals[name][onset:] = wanted.size or 0.0
        sizes = healthy.sizes | {name: abs(wanted.size or 1.0)}
        found = TrueFaults(sizes, healthy.onsets | {name: float(onset)}, True, bool(wanted.size))
    notes = record.notes + [
        f"The log's own {name} is set aside for what the validation keys say."
        for name in faults.names
        if name in record.signals
    ]
    kept = {name: x for name, x in record.signals.items() if name not in signals}
    signals = signals if found.sized else {}
    present = {n: record.present[n] for n in kept} | {n: np.ones(len(time), bool) for n in signals}
    return record._replace(signals=kept | signals, present=present, notes=notes), found
