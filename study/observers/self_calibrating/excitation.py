"""How much of the inputs' travel lay inside the healthy window."""

from typing import NamedTuple

from study.maths import Scalar, Vector, choose, namespace

_LEAST_TRAVEL = 0.25  # of an input's peak: a run that hardly moves has not excited anything


class Span(NamedTuple):
    low: Vector
    high: Vector

    def widened(self, input: Vector) -> "Span":
        xp = namespace(*input, *self.low)
        return Span(
            tuple(map(xp.minimum, self.low, input)), tuple(map(xp.maximum, self.high, input))
        )


class Coverage(NamedTuple):
    window: Span
    run: Span  # from the start of the window on


def start(input: Vector) -> Coverage:
    return Coverage(Span(input, input), Span(input, input))


def follow(coverage: Coverage, input: Vector, opened: Scalar, closed: Scalar) -> Coverage:
    run = Span(*(choose(opened, edge, input) for edge in coverage.run.widened(input)))
    window = (choose(closed, old, new) for old, new in zip(coverage.window, run, strict=True))
    return Coverage(Span(*window), run)


def covered_share(coverage: Coverage) -> Scalar:
    """The inputs' range in the window over their range in the run, each against its own peak."""
    xp = namespace(*coverage.run.low)
    peaks = [xp.maximum(abs(low), abs(high)) for low, high in zip(*coverage.run, strict=True)]

    def travel(span: Span) -> Scalar:
        edges = zip(*span, peaks, strict=True)
        return sum((high - low) / xp.where(peak > 0, peak, 1.0) for low, high, peak in edges)

    return travel(coverage.window) / xp.maximum(travel(coverage.run), _LEAST_TRAVEL)
