"""The paper's conditions, checked at sampled points. docs/certify.md explains each one.

The paper leaves open which part of the dynamics counts as linear. Here it is the middle of the
range of each sampled Jacobian entry, so that the remainder, and its Lipschitz constant, is small.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.linalg import LinAlgError, solve_continuous_are

from study.canonical.coordinates import Coordinates
from study.canonical.model import CanonicalModel
from study.canonical.settings import CertifySettings
from study.errors import InputError
from study.maths import Matrix
from study.numerics.compiler import compiled
from study.plants import Plant

_UNOBSERVED = 1e-9
_SLACKS = np.geomspace(1e-6, 1e4, 101)  # the values of ε that are tried


class Condition(NamedTuple):
    """`holds` is None where it does not apply. A positive margin is room to spare."""

    holds: bool | None
    margin: float | None
    detail: str


class _Samples(NamedTuple):
    """At each point, in canonical coordinates."""

    loads: np.ndarray
    states: np.ndarray
    jacobians: np.ndarray  # ∂z'/∂z
    effects: np.ndarray  # ∂z'/∂(θ, f)


def certify_conditions(
    model: CanonicalModel, parameter_gain: Matrix | None, wanted: CertifySettings
) -> dict[str, Any]:
    """`parameter_gain` is the observer's K, if it has one."""
    plant = model.plant
    if plant.load_range is None:
        raise InputError(
            "the conditions are checked over a range of loads, and this plant has none"
        )
    low, high = wanted.load_range or plant.load_range
    samples = _sample(model, np.linspace(low, high, wanted.loads), wanted)
    p, q, r = len(model.coordinates.output_transform), len(plant.unknowns), len(plant.faults)
    channels = {"gamma_g1": slice(0, q), "gamma_g2": slice(q, q + r), "gamma_2": slice(p, None)}
    linear, lipschitz = {}, {}
    for name, rows in channels.items():
        linear[name], lipschitz[name] = _split(samples.jacobians[:, rows, p:])
    hidden, gamma_2 = linear["gamma_2"], lipschitz["gamma_2"]

    conditions = {
        "observability": _observability(samples, p),
        "matching": _matching(samples.effects, p, q),
        "rank": _rank(samples.effects, q, r),
        "hurwitz": _hurwitz(hidden),
        "riccati": _riccati(hidden, gamma_2),
    }
    if q and parameter_gain is not None:
        gain = np.array(parameter_gain, dtype=float)
        drive = gain @ samples.effects[:, :q, :q]
        room = drive + drive.mT - lipschitz["gamma_g1"] ** 2 * gain @ gain.T
        epsilon = float(np.linalg.eigvalsh(room).min())
        detail = f"K Φ1 + Φ1ᵀ Kᵀ − γg1² K Kᵀ is at least ϵ = {epsilon:.4g} 1/s"
        conditions["parameter_gain"] = Condition(epsilon > 0, epsilon, detail)
        coupling = (gain @ linear["gamma_g1"]).T
        conditions["q_positive"] = _q(
            hidden, gamma_2, epsilon, samples.effects[:, p:, :q], coupling
        )
    else:
        why = "this observer has no gain K" if q else "the plant has no unknown parameter"
        conditions["parameter_gain"] = conditions["q_positive"] = Condition(None, None, why)
    return {
        # The proof uses observability only to make A22 Hurwitz, which is checked itself.
        "certified": all(
            c.holds is not False for n, c in conditions.items() if n != "observability"
        ),
        "load_range": (low, high),
        "points": len(samples.loads),
        "conditions": {name: condition._asdict() for name, condition in conditions.items()},
        "lipschitz": lipschitz,
        "A22": hidden,
        "gamma_2_limit": _largest_gamma(hidden),
        "riccati_holds_over": _widest_range(samples, p),
        "T": model.coordinates.from_state,
        "T_bar": model.coordinates.output_transform,
    }


def _sample(model: CanonicalModel, loads: np.ndarray, wanted: CertifySettings) -> _Samples:
    """The equilibria and, with `spread`, random states around each."""
    points = [model.plant.operating_point(model.coefficients, load) for load in loads]
    each = 1 + (wanted.points_a_load if wanted.spread else 0)
    states, inputs, unknowns = (
        np.repeat(np.array(part, dtype=float), each, axis=0) for part in zip(*points, strict=True)
    )
    offsets = np.random.default_rng(0).uniform(-wanted.spread, wanted.spread, states.shape)
    offsets[::each] = 0
    z = (states * (1 + offsets)) @ np.transpose(model.coordinates.from_state)
    linearise = compiled(_linearise, model.plant, model.coordinates)
    jacobians, effects = linearise(model.parameters, z, inputs, unknowns)
    return _Samples(np.repeat(loads, each), z, jacobians, effects)


def _linearise(
    plant: Plant, coordinates: Coordinates, nominal: Mapping[str, Any], *points: jax.Array
) -> Any:
    model = CanonicalModel(plant, coordinates, nominal)
    p, q = len(coordinates.output_transform), model.unknown_count

    def at(z: jax.Array, input: jax.Array, unknown: jax.Array) -> Any:
        def rate(z: jax.Array, causes: jax.Array) -> jax.Array:
            parts = z[:p], z[p:], input, causes[:q], causes[q:]
            return jnp.array(model.derivative(*map(tuple, parts)))

        return jax.jacfwd(rate, (0, 1))(z, jnp.append(unknown, jnp.zeros(model.fault_count)))

    return jax.vmap(at)(*points)


def _split(jacobians: np.ndarray) -> tuple[np.ndarray, float]:
    """The linear part, and the Lipschitz constant of the rest."""
    middle = (jacobians.min(axis=0) + jacobians.max(axis=0)) / 2
    return middle, float(
        np.linalg.norm(jacobians - middle, 2, (1, 2)).max()
    ) if middle.size else 0.0


def _observability(samples: _Samples, p: int) -> Condition:
    """The Popov–Belevitch–Hautus test, on states scaled to their usual size."""
    scale = np.abs(samples.states).max(axis=0)
    scale[scale == 0] = 1.0
    n, weakest, unseen = len(scale), np.inf, []
    for jacobian in samples.jacobians * scale / scale[:, None]:
        size = np.linalg.norm(jacobian, 2) or 1.0
        for mode in np.linalg.eigvals(jacobian):
            pencil = np.vstack([(jacobian - mode * np.eye(n)) / size, np.eye(n)[:p]])
            weakest = min(weakest, strength := np.linalg.svd(pencil, compute_uv=False)[-1])
            if strength < _UNOBSERVED:
                unseen.append(mode.real)
    if not unseen:
        return Condition(True, float(weakest), "every mode of each linearisation reaches a sensor")
    fate = "decays by itself, so the plant is still detectable" if max(unseen) < 0 else "persists"
    return Condition(False, 0.0, f"a mode at {max(unseen):.3g} 1/s reaches no sensor; it {fate}")


def _matching(effects: np.ndarray, p: int, q: int) -> Condition:
    faults = np.abs(effects[:, :, q:])
    leak = float(faults[:, p:].max(initial=0.0) / faults.max())
    return Condition(leak < 1e-9, None, f"the faults' share in the hidden states is {leak:.1g}")


def _rank(effects: np.ndarray, q: int, r: int) -> Condition:
    """A determinant that changes sign passes through zero between two samples."""
    blocks = [b for b in (effects[:, :q, :q], effects[:, q : q + r, q:]) if b.size]
    gains = [np.linalg.svd(block, compute_uv=False) for block in blocks]
    margin = min(float(gain.min() / gain.max()) for gain in gains)
    if any(np.ptp(np.sign(np.linalg.det(block))) for block in blocks):
        margin = 0.0
    detail = f"the weakest gain of Φ1 or Φ2 is {margin:.3g} of its strongest"
    return Condition(margin > 1e-9, margin, detail)


def _hurwitz(hidden: np.ndarray) -> Condition:
    if not hidden.size:
        return Condition(None, None, "every state is measured")
    slowest = float(np.linalg.eigvals(hidden).real.max())
    return Condition(slowest < 0, -slowest, f"the slowest mode of A22 is at {slowest:.4g} 1/s")


def _riccati(hidden: np.ndarray, gamma: float) -> Condition:
    if not hidden.size:
        return Condition(None, None, "every state is measured")
    limit = _largest_gamma(hidden)
    detail = f"it has a solution for γ2 below {limit:.3g} 1/s, and γ2 is {gamma:.3g} 1/s"
    return Condition(gamma < limit, limit - gamma, detail)


def _largest_gamma(hidden: np.ndarray) -> float:
    """By the bounded real lemma, γ2 √2 ‖(sI − A22)⁻¹‖∞ < 1; the norm by Byers' bisection."""
    if not hidden.size or (high := -np.linalg.eigvals(hidden).real.max()) <= 0:
        return 0.0
    low, identity = 0.0, np.eye(len(hidden))
    for _ in range(40):
        level = (low + high) / 2
        modes = np.linalg.eigvals(
            np.block([[hidden, -level * identity], [level * identity, -hidden.T]])
        )
        reached = (np.abs(modes.real) < 1e-9 * np.abs(modes).max()).any()
        low, high = (low, level) if reached else (level, high)
    return float(low / np.sqrt(2))


def riccati_solution(hidden: np.ndarray, gamma: float, slack: float) -> np.ndarray | None:
    """P1 > 0 with A22ᵀ P1 + P1 A22 + γ2² P1² + (2 + ε) I = 0, if there is one."""
    identity = np.eye(len(hidden))
    if gamma * np.sqrt(1 + slack / 2) >= _largest_gamma(hidden):
        return None
    try:
        return solve_continuous_are(hidden, gamma * identity, (2 + slack) * identity, -identity)
    except LinAlgError:
        return None


def _q(
    hidden: np.ndarray,
    gamma: float,
    epsilon: float,
    hidden_effects: np.ndarray,
    coupling: np.ndarray,
) -> Condition:
    """Q at the ε that suits it best."""
    if not hidden.size:
        return Condition(epsilon > 0, epsilon, "every state is measured, so Q is ϵ I")
    n, q = coupling.shape
    smallest = {}
    for slack in _SLACKS:
        if (solution := riccati_solution(hidden, gamma, slack)) is None:
            break
        matrices = np.tile(np.diag([slack] * n + [epsilon] * q), (len(hidden_effects), 1, 1))
        matrices[:, n:, :n] = (solution @ hidden_effects - coupling).mT
        smallest[slack] = float(np.linalg.eigvalsh(matrices, "L").min())
    if not smallest:
        return Condition(False, None, "it needs a solution of the Riccati equation")
    best = max(smallest, key=smallest.__getitem__)
    detail = f"its smallest eigenvalue is {smallest[best]:.3g}, with ε = {best:.3g}"
    return Condition(smallest[best] > 0, smallest[best], detail)


def _widest_range(samples: _Samples, p: int) -> tuple[float, float] | None:
    """The longest stretch of the loads over which one A22 satisfies the Riccati condition."""
    loads, best, first = np.unique(samples.loads), None, 0

    def holds(low: float, high: float) -> bool:
        inside = (samples.loads >= low) & (samples.loads <= high)
        return bool(_riccati(*_split(samples.jacobians[inside, p:, p:])).holds)

    for last, high in enumerate(loads):
        while first <= last and not holds(loads[first], high):
            first += 1
        if first < last and (best is None or high - loads[first] > best[1] - best[0]):
            best = float(loads[first]), float(high)
    return best
