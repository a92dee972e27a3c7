"""The paper's conditions, checked at sampled points. docs/certify.md explains each one.

The paper leaves open which part of the dynamics counts as linear. Here it is the middle of the
range of each sampled Jacobian entry, so that the remainder, and its Lipschitz constant, is small.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.linalg import LinAlgError, solve_continuous_are

from study.canonical.coordinates import Coordinates
from study.canonical.model import CanonicalModel
from study.canonical.observability import Condition
from study.canonical.scaling import balancing
from study.canonical.settings import CertifySettings
from study.maths import Matrix
from study.numerics.compiler import compiled
from study.plants import OperatingPoint, Plant
from study.plants.jacobian import effect_matrix
from study.plants.model import Model

_SLACKS = np.geomspace(1e-6, 1e4, 101)  # the values of ε that are tried


class _Samples(NamedTuple):
    """At each point, in canonical coordinates."""

    jacobians: np.ndarray  # ∂z'/∂z
    effects: np.ndarray  # ∂z'/∂(θ, f)


def sample_points(
    model: Model, wanted: CertifySettings, unloaded: Sequence[OperatingPoint]
) -> tuple[np.ndarray | None, list[OperatingPoint]]:
    """The equilibria over the loads, or else `unloaded`; with `spread`, states around each."""
    loads, points = None, list(unloaded)
    if ends := wanted.load_range or model.plant.load_range:
        loads = np.linspace(*ends, wanted.loads)
        points = [model.plant.operating_point(model.coefficients, load) for load in loads]
    each = 1 + (wanted.points_a_load if wanted.spread else 0)
    shape = len(points), each, len(model.plant.states)
    offsets = np.random.default_rng(0).uniform(-wanted.spread, wanted.spread, shape)
    offsets[:, 0] = 0
    return None if loads is None else np.repeat(loads, each), [
        OperatingPoint(tuple(state * (1 + offset)), input, unknown)
        for (state, input, unknown), around in zip(points, offsets, strict=True)
        for offset in around
    ]


def certify_conditions(
    model: CanonicalModel,
    parameter_gain: Matrix | None,
    loads: np.ndarray | None,
    points: Sequence[OperatingPoint],
) -> dict[str, Any]:
    """All but observability. `parameter_gain` is the observer's K, if it has one."""
    plant, samples = model.plant, _sample(model, points)
    p, q, r = len(model.coordinates.output_transform), len(plant.unknowns), len(plant.faults)
    channels = {"gamma_g1": slice(0, q), "gamma_g2": slice(q, q + r), "gamma_2": slice(p, None)}
    in_si = {name: _split(samples.jacobians[:, rows, p:]) for name, rows in channels.items()}
    samples, sizes = _balanced(samples, p)
    linear, lipschitz = {}, {}
    for name, rows in channels.items():
        linear[name], lipschitz[name] = _split(samples.jacobians[:, rows, p:])
    hidden, gamma_2 = linear["gamma_2"], lipschitz["gamma_2"]

    conditions = {
        "matching": _matching(model, points),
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
        "conditions": conditions,
        "lipschitz": {name: constant for name, (_, constant) in in_si.items()},
        "A22": in_si["gamma_2"][0],
        "z2_sizes": sizes,
        "gamma_2_limit": _largest_gamma(hidden),
        "riccati_holds_over": None if loads is None else _widest_range(samples, loads, p),
        "T": model.coordinates.from_state,
        "T_bar": model.coordinates.output_transform,
    }


def _sample(model: CanonicalModel, points: Sequence[OperatingPoint]) -> _Samples:
    states, inputs, unknowns = (np.array(part, dtype=float) for part in zip(*points, strict=True))
    z = states @ np.transpose(model.coordinates.from_state)
    linearise = compiled(_linearise, model.plant, model.coordinates)
    return _Samples(*linearise(model.parameters, z, inputs, unknowns))


def _balanced(samples: _Samples, p: int) -> tuple[_Samples, np.ndarray]:
    """With each entry of z2 in a size of its own, since norms would mix their units."""
    typical = np.abs(samples.jacobians).mean(axis=0)
    sizes = balancing(typical, np.eye(len(typical))[:p])
    sizes = np.append(np.ones(p), sizes[p:] / sizes[0])  # z_y stays in the units that K has
    scaled = _Samples(samples.jacobians * sizes / sizes[:, None], samples.effects / sizes[:, None])
    return scaled, sizes[p:]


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


def _matching(model: CanonicalModel, points: Sequence[OperatingPoint]) -> Condition:
    """N ω against the terms that cancel in it, which have the same units."""
    hidden: np.ndarray = np.array(model.coordinates.from_state)
    hidden = hidden[len(model.coordinates.output_transform) :]
    effects = [effect_matrix(model.plant, model.coefficients, point) for point in points]
    faults = np.array(effects)[:, :, model.unknown_count :]
    terms = np.maximum(np.abs(hidden) @ np.abs(faults), np.finfo(float).tiny)
    leak = float((np.abs(hidden @ faults) / terms).max(initial=0.0))
    return Condition(leak < 1e-6, None, f"the faults' share in the hidden states is {leak:.1g}")


def _rank(effects: np.ndarray, q: int, r: int) -> Condition:
    """A determinant that changes sign passes through zero between two samples."""
    blocks = [b for b in (effects[:, :q, :q], effects[:, q : q + r, q:]) if b.size]
    for axis in ((0, 2), (0, 1)):  # each channel and each cause in a unit of its own
        blocks = [b / np.maximum(np.abs(b).max(axis, keepdims=True), 1e-300) for b in blocks]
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


def _widest_range(samples: _Samples, sampled: np.ndarray, p: int) -> tuple[float, float] | None:
    """The longest stretch of the loads over which one A22 satisfies the Riccati condition."""
    loads, best, first = np.unique(sampled), None, 0

    def holds(low: float, high: float) -> bool:
        inside = (sampled >= low) & (sampled <= high)
        return bool(_riccati(*_split(samples.jacobians[inside, p:, p:])).holds)

    for last, high in enumerate(loads):
        while first <= last and not holds(loads[first], high):
            first += 1
        if first < last and (best is None or high - loads[first] > best[1] - best[0]):
            best = float(loads[first]), float(high)
    return best
