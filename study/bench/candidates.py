"""The terms that an error model may have, with a first guess and bounds for each."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from study.bench.columns import sensed_causes
from study.bench.likelihood import CONSTANT, WHITE, ErrorTerm
from study.bench.linearisation import Source
from study.bench.record import Record
from study.sweep.sampling import dispersed
from study.sweep.settings import StudySettings

DEVIATIONS = 2.0  # in a tolerance, so that it takes in about 95 % of the units
FEWEST_UNITS = 5
_WIDEST = 0.9  # a tolerance, as a share of the way to its parameter's limit
_CLEARANCE = 5.0  # a disturbance's deviations between a parameter and its limit
_LEAST_ERROR = 1e-6  # of a signal's size, so that a log without noise has a finite likelihood
_FIRST_GUESS = 0.02  # of a parameter, or of an input's range
_FAST, _SLOW = 5, 20  # the first guesses of a time: so many periods, and the log in so many parts


class _Scale(NamedTuple):
    usual: float  # the first guess of a deviation
    least: float
    room: float  # to the nearest value that it must not reach
    period: float


class CandidateTerms:
    """`readings` and `periods` are by sensor. Parameters come first, as they are preferred."""

    def __init__(
        self,
        settings: StudySettings,
        records: Sequence[Record],
        parameters: Mapping[str, float],
        readings: Mapping[str, np.ndarray],
        periods: Mapping[str, float],
    ) -> None:
        layout, self._sweep, self._parameters = records[0].setup.layout, settings.sweep, parameters
        plant, sensed = layout.plant, sensed_causes(layout)
        # A disturbance is held over a step, so a quicker one would act too strongly in a study.
        dt = max(layout.sample_time, settings.scenario.sample_time)
        self._longest = max(np.ptp(record.time) for record in records)
        self._several_units = len(records) >= FEWEST_UNITS
        self._scales: dict[Source, _Scale] = {}
        for name in _varied(settings):
            if name in plant.parameters:
                value, limits = parameters[name], plant.parameters[name]
                room = min(value - limits.low, limits.high - value)
                # Two gains that each keep it inside do so together, but two biases add up.
                room = min(room, abs(value)) if self.is_relative(name) else room / 2
                usual = self._configured(name) or _FIRST_GUESS * (abs(value) or 1.0)
                if room > 0:
                    self._scales[Source("parameter", name)] = _Scale(usual, 0.0, room, dt)
        for name, values in readings.items():
            least = _LEAST_ERROR * (np.nanmax(abs(values)) or 1.0)
            scale = _Scale(max(_roughness(values), least), least, np.inf, periods[name])
            self._scales[Source(sensed.get(name, "sensor"), name)] = scale
        for place, table in ("input", plant.inputs), ("unknown", plant.unknowns):
            for name in (name for name in table if name not in sensed):
                values = np.concatenate([record.signals[name] for record in records])
                usual = _FIRST_GUESS * (values.std() or abs(values).max() or 1.0)
                self._scales[Source(place, name)] = _Scale(usual, 0.0, np.inf, dt)
        self.sources = tuple(self._scales)
        self.sensors = {s for s in self.sources if s.place == "sensor" or s.target in sensed}
        self.sensors -= {s for s in self.sources if s.place == "parameter"}

    def is_relative(self, parameter: str) -> bool:
        return bool(self._parameters[parameter]) and not self._sweep.offsets.get(parameter)

    def first(self, errors: Mapping[str, np.ndarray]) -> list[ErrorTerm]:
        """White noise, the units' own values if the logs can show them, and quick processes.

        `errors` are the model's, by sensor. Quick disturbances could explain all their roughness,
        but an observer that takes a reading as exact is brittle. So half of it stays white noise.
        """
        terms = []
        for source, scale in self._scales.items():
            if source in self.sensors:
                rough = _roughness(errors[source.target]) if source.target in errors else 0.0
                least = max(scale.least, rough / 2)
                white = self._term(source, max(scale.usual, least), WHITE)
                terms.append(white._replace(least=(least, WHITE), optional=False))
            if self._several_units and (source in self.sensors or source.place == "parameter"):
                given = self._configured(self.key_of(source))
                constant = self._term(source, given or scale.usual, CONSTANT)
                terms.append(constant._replace(optional=not given))
        return terms + [self._term(s, x.usual, _FAST * x.period) for s, x in self._scales.items()]

    def with_slow(self, terms: Sequence[ErrorTerm]) -> list[ErrorTerm]:
        """And a slow process beside each quick disturbance, and on each sensor that has none.

        Quick errors rule the likelihood, but it is slow ones that mislead an observer.
        """
        time = self._longest / _SLOW
        times = {t.source: t.value[1] for t in terms if WHITE < t.most[1] < CONSTANT}
        # A second one would only get around the limit that the first has reached.
        times |= {t.source: time for t in terms if t.source in times and t.is_cut_short}
        slow = [
            self._term(source, scale.usual / 2, time)
            for source, scale in self._scales.items()
            if (source not in times if source in self.sensors else times.get(source, time) < time)
        ]
        return sorted([*terms, *slow], key=lambda term: self.sources.index(term.source))

    def key_of(self, source: Source) -> str:
        """What a sweep calls a unit's own value of it."""
        return f"{source.target}_bias" if source in self.sensors else source.target

    def _configured(self, key: str) -> float:
        """The deviation between units that the config's sweep stands for."""
        sweep, value = self._sweep, abs(self._parameters.get(key, 0.0))
        reach = sweep.tolerances.get(key, 0.0) * value + sweep.offsets.get(key, 0.0)
        if drawn := sweep.dispersions.get(key):
            reach = drawn.reach * (value if drawn.relative else 1.0)
        return reach / DEVIATIONS

    def _term(self, source: Source, std: float, time: float) -> ErrorTerm:
        scale = self._scales[source]
        times = time, time
        if WHITE < time < CONSTANT:
            # A sensor's noise that is any quicker cannot be told from its white noise.
            times = scale.period * (1.0 if source in self.sensors else 0.5), self._longest
        most = scale.room * (_WIDEST / DEVIATIONS if time == CONSTANT else 1 / _CLEARANCE)
        std = min(std, most / 2)
        guess = std, float(np.clip(time, *times))
        least = scale.least or _LEAST_ERROR * std
        return ErrorTerm(source, guess, guess, (least, times[0]), (most, times[1]))


def _varied(settings: StudySettings) -> list[str]:
    """What the config says may differ between units, or change in time."""
    priors = settings.plant.priors
    disturbances = *settings.disturbances.values(), *priors.disturbances.values()
    disturbed = (each.parameter for each in disturbances if each.parameter)
    return [*dict.fromkeys((*dispersed(settings.sweep), *priors.fluctuations, *disturbed))]


def _roughness(values: np.ndarray) -> float:
    """The white noise that would give these second differences, whatever the spikes."""
    bends = abs(np.diff(values[~np.isnan(values)], 2))
    if not len(bends):
        return 0.0
    return float((np.quantile(bends, 0.9) / 1.645 or bends.mean()) / np.sqrt(6))
