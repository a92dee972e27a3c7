"""How XLA is asked to compile our loops for a CPU. docs/performance.md says what each part gains.

Everything here is a hint for one compilation: no global setting changes, and results do not
depend on a hint being understood.
"""

import os
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata

from study.numerics import kernel_cache
from study.support import process

# From 0.12 on, XLA joins a loop into one kernel by itself, and fuses nothing across a barrier.
_RECENT_XLA = jax.__version_info__ >= (0, 12)
_WIDE = {"xla_cpu_prefer_vector_width": 512}

BATCH_AXES = ("magnitude", "seed", "sample")  # those of `vmap` in a batch, from the outermost

_hinting = ContextVar("hinting", default=False)
_through_call = jax.jit(lambda value: value * 1.0)


@lru_cache(maxsize=32)
def compiled(function: Callable, *static: Hashable, wide: bool = False) -> Callable:
    """`function` with its first arguments fixed, jitted in float64, and giving NumPy results.

    Called with `run=False`, it gives the compiled kernel for such arguments instead.

    `wide` asks for AVX-512, which suits scalars under `vmap`. Small matrices gain nothing by it,
    and on some of them LLVM then never finishes, and takes all memory.
    """
    own_flags = os.environ.get("XLA_FLAGS", "")
    options = {name: value for name, value in _WIDE.items() if wide and name not in own_flags}

    def hinted(*arguments: Any) -> Any:
        token = _hinting.set(jax.default_backend() == "cpu" and "small_while" not in own_flags)
        try:
            return function(*static, *arguments)
        finally:
            _hinting.reset(token)

    attempts = [jax.jit(hinted, compiler_options=options), jax.jit(partial(function, *static))]
    kernels: dict[Hashable, Any] = {}

    def call(*arguments: Any, run: bool = True) -> Any:
        with jax.enable_x64(True):
            leaves, tree = jax.tree.flatten(arguments)
            shape = tree, tuple(map(jax.typeof, leaves)), jax.config.values["jax_default_device"]
            try:
                if shape not in kernels:
                    manner = f"{options} {len(attempts)} {_described(arguments)}"
                    with process.busy("Compiling the loop, or loading it from the cache"):
                        kernels[shape] = _kernel(
                            attempts[0], arguments, (function, *static), manner
                        )
                if not run:
                    return kernels[shape]
                results = kernels[shape](*arguments)
                with process.importing_meanwhile():
                    return jax.device_get(results)
            except jax.errors.JaxRuntimeError:
                # An option that this XLA lacks, or an operation that one kernel cannot hold.
                if len(attempts) == 1:
                    raise
                del attempts[0]
                kernels.clear()
                return call(*arguments, run=run)

    return call


def _described(arguments: tuple) -> str:
    leaves, tree = jax.tree.flatten(arguments)
    return f"{tree} {[(k.shape, k.dtype.name, k.weak_type) for k in map(jax.typeof, leaves)]}"


def _kernel(jitted: Any, arguments: tuple, names: tuple, manner: str) -> Any:
    """From the cache if it is there. `manner` is what else decides the machine code."""
    name = kernel_cache.key_without_tracing(*names, manner)
    if kernel := kernel_cache.load(name):
        return kernel
    lowered = jitted.lower(*arguments)
    program = lowered.as_text()
    if "python_cpu_callback" in program or "python_gpu_callback" in program:
        return partial(_with_float64_everywhere, _compile(lowered))
    if not kernel_cache.folder():
        return _compile(lowered)
    key = kernel_cache.key_of_program(program, (manner, lowered.out_tree))
    if not (kernel := kernel_cache.load(key)):
        kernel = _compile(lowered)
        kernel_cache.keep(key, kernel)
    if "lapack" not in program:  # which only tracing sets up
        kernel_cache.copy(key, name)
    return kernel


def _with_float64_everywhere(kernel: Any, *arguments: Any) -> Any:
    """A callback runs on a thread of XLA's, where JAX would cut its numbers to float32."""
    with ThreadPoolExecutor(1) as elsewhere:  # this thread has a setting of its own
        usual = elsewhere.submit(lambda: jax.config.values["jax_enable_x64"]).result()
    jax.config.update("jax_enable_x64", True)
    try:
        return jax.block_until_ready(kernel(*arguments))
    finally:
        jax.config.update("jax_enable_x64", usual)


def _compile(lowered: Any) -> Any:
    with process.importing_meanwhile():
        return lowered.compile()


def as_one_kernel(loop: Callable, *arguments: Any) -> Any:
    """Calls a loop as one piece of machine code, not as a kernel launch for each operation."""
    if _RECENT_XLA or not _hinting.get():
        return loop(*arguments)
    traced, shapes = jax.make_jaxpr(loop, return_shape=True)(*arguments)
    if process.has_run_own_code and "callback" in str(traced):
        return loop(*arguments)  # one kernel cannot call Python, and LLVM would say so at length
    # XLA aborts the process if it finds that the kernel does not need one of its inputs. It would
    # copy a constant in, so none is passed; and every other input is read.
    varying = {i: x for i, x in enumerate(traced.consts) if isinstance(x, jax.core.Tracer)}

    def reading_every_input(varying: dict[int, Any], given: list) -> tuple[list, Any]:
        inputs = [jnp.ravel(value) for value in (*varying.values(), *given)]
        read = sum(value[0].astype(float) for value in inputs if value.size)
        captured = [varying.get(i, constant) for i, constant in enumerate(traced.consts)]
        return jax.core.eval_jaxpr(traced.jaxpr, captured, *given), read

    results = jax.jit(reading_every_input)(varying, jax.tree.leaves(arguments))
    results = set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")
    return jax.tree.unflatten(jax.tree.structure(shapes), lax.optimization_barrier(results)[0])


@jax.custom_jvp
def computed_once(value: jax.Array) -> jax.Array:
    """The same number, which its users read from memory instead of each working it out again.

    XLA builds a loop for each result of a step, and copies into it every multiplication and
    addition that leads there, however long the chain and however many results share it.
    """
    if _RECENT_XLA:
        return lax.optimization_barrier(value)
    return set_xla_metadata(_through_call(value), inlineable="false")


computed_once.defjvps(lambda tangent, *_: tangent)
