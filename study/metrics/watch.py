"""What the plant itself goes through: the metrics of the true signals under `metrics.watch`."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from study.maths import Scalar, namespace
from study.metrics.settings import Watch
from study.quantity import Quantity


class Goal(NamedTuple):
    target: Scalar
    low: Scalar
    high: Scalar


class Course(NamedTuple):
    """Of one signal. The first two count only while the plant is steady."""

    sum: Scalar = 0.0
    furthest: Scalar = 0.0  # from the target
    outside: Scalar = 0.0  # steps


class Watched(NamedTuple):
    courses: dict[str, Course]
    load: Scalar = 0.0
    held_since: Scalar = 0.0  # the step at which the load last changed
    steady_steps: Scalar = 0.0


def goal_of(watch: Watch) -> Goal:
    low, high = watch.low, watch.high
    return Goal(
        watch.target or 0.0, -math.inf if low is None else low, math.inf if high is None else high
    )


def kinds_of(watch: Watch) -> tuple[str, ...]:
    """The endings of the metrics that its keys give a meaning."""
    bounded = watch.low is not None or watch.high is not None
    return "steady", *["steady_error"] * (watch.target is not None), *["time_outside"] * bounded


def describe(name: str, kinds: tuple[str, ...], signal: Quantity) -> dict[str, Quantity]:
    described = {
        "steady": signal.named(f"steady {signal.long_name}"),
        "steady_error": signal.named(f"largest steady error of the {signal.long_name}"),
        "time_outside": Quantity("s", f"time with the {signal.long_name} out of bounds"),
    }
    return {f"{name}_{kind}": described[kind] for kind in kinds}


def start(goals: Mapping[str, Goal]) -> Watched | None:
    return Watched(dict.fromkeys(goals, Course())) if goals else None


def follow(
    before: Watched,
    goals: Mapping[str, Goal],
    signals: Mapping[str, Scalar],
    load: Scalar,
    position: Scalar,
    settling: Scalar,
    scored: Scalar,
) -> Watched:
    """The plant is steady while errors are scored, once the load has held for `settling` steps."""
    xp = namespace(position)
    held_since = xp.where(load == before.load, before.held_since, position)
    steady = (position - held_since >= settling) & scored

    def moved_on(course: Course, goal: Goal, value: Scalar) -> Course:
        return Course(
            course.sum + xp.where(steady, value, 0.0),
            xp.maximum(course.furthest, xp.where(steady, abs(value - goal.target), 0.0)),
            course.outside + xp.where((value < goal.low) | (value > goal.high), 1.0, 0.0),
        )

    courses = {n: moved_on(before.courses[n], goal, signals[n]) for n, goal in goals.items()}
    return Watched(courses, load, held_since, before.steady_steps + xp.where(steady, 1.0, 0.0))


def finish(watched: Watched, dt: float) -> dict[str, Scalar]:
    xp, steps, found = namespace(watched.steady_steps), watched.steady_steps, {}
    for name, course in watched.courses.items():
        found[f"{name}_steady"] = course.sum / steps
        found[f"{name}_steady_error"] = xp.where(steps > 0, course.furthest, xp.nan)
        found[f"{name}_time_outside"] = course.outside * dt
    return found
