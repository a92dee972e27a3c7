"""Single precision for one part of a program that is traced in double."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from study.numerics.vectors import Precision

_NARROWER = {"float64": np.float32, "int64": np.int32, "uint64": np.uint32}


def in_precision(precision: Precision, function: Callable, *arguments: Any) -> Any:
    """In single, JAX has no 64-bit type inside the function, so none can slip in."""
    if precision == "double":
        return function(*arguments)
    arguments = jax.tree.map(_narrowed, arguments)
    with jax.enable_x64(False):
        results = function(*arguments)
    return jax.tree.map(_narrowed, results)


def widened(tree: Any) -> Any:
    """Back in the precision of the program around it, which changes no number."""
    return jax.tree.map(
        lambda x: x.astype(float) if getattr(x, "dtype", None) == np.float32 else x, tree
    )


def _narrowed(value: Any) -> Any:
    if isinstance(value, float):
        return jnp.float32(value)
    narrower = _NARROWER.get(str(getattr(value, "dtype", "")))
    return jnp.asarray(value, narrower) if narrower else value
