"""What a report should say of a set-up that defeats the learner."""

from study.observers.base import Advice, Scales
from study.support.gains import Gains


def suggest(scales: Scales) -> dict[str, float]:
    return {
        "healthy_from": 0.1 * scales.onset,
        "healthy_until": 0.9 * scales.onset,
        "block_time": max(scales.onset / 500, 3 * scales.sample_time),
        "filter_time": scales.response_time / 20,
    }


def warn(gains: Gains, onset: float) -> str | None:
    if onset >= gains["healthy_until"]:
        return None
    return (
        f"A fault starts at {onset:.4g} s, inside the observer's healthy window, which lasts until "
        f"{gains['healthy_until']:g} s. So it is learnt as model error: set "
        "observer.gains.healthy_until to a time before it."
    )


ADVICE = Advice(
    {"healthy_from": 5.0, "healthy_until": 45.0, "block_time": 0.1, "filter_time": 0.03},
    suggest,
    warn,
    {"poor_excitation": "the healthy window had too little excitation to learn from"},
)
