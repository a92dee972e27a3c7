"""diffrax's midpoint solver, stepped inside a scan so that the observer sees each sample."""

import diffrax
import jax
import jax.numpy as jnp

from peers import array_step
from peers import work as w

_TERM = diffrax.ODETerm(lambda _, x, args: array_step.rates(jnp, args[0], x, *args[1])[0])
_SOLVER = diffrax.Midpoint()


def _one(c, bias, key, work: w.Work) -> w.Totals:
    def read(x, k):
        noise = work.noise * jax.random.normal(jax.random.fold_in(key, k), (2,))
        return x[0] + bias[0] + noise[0], x[3] + bias[1] + noise[1]

    def step(carry, sample):
        (x, observer, totals), (k, current, load) = carry, sample
        leak = jnp.where(k >= w.ONSET, w.LEAK, 0.0)
        after = array_step.observe(jnp, work.nominal, observer, read(x, k), current)
        totals = array_step.tally(jnp, totals, k, x, work.nominal[1], load, leak, observer, after)
        arguments = c, (current, load, leak)
        x, *_ = _SOLVER.step(_TERM, k * w.DT, (k + 1) * w.DT, x, arguments, None, made_jump=False)
        return (x, after, totals), None

    x = tuple(work.start)
    samples = jnp.arange(w.STEPS), work.current, work.load
    return jax.lax.scan(step, (x, *array_step.start(x, read(x, 0))), samples)[0][2]


@jax.jit
def _all(work: w.Work) -> w.Totals:
    keys = jax.random.split(jax.random.key(0), work.true.shape[1])
    return jax.vmap(_one, (1, 1, 0, None))(work.true, work.bias, keys, work)


def run(work: w.Work) -> w.Totals:
    with jax.enable_x64(True):
        return jax.device_get(_all(work))
