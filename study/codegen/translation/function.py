"""The whole way from a jaxpr to a program that is ready to be printed."""

from collections.abc import Sequence

import numpy as np
from jax.extend.core import ClosedJaxpr

from study.codegen.translation.graph import Graph
from study.codegen.translation.lowering import lower
from study.codegen.translation.program import Buffer, Scope
from study.codegen.translation.storage import merge_buffers
from study.codegen.translation.tracing import evaluate


def translate(
    jaxpr: ClosedJaxpr, arguments: Sequence[Buffer | np.ndarray], results: Sequence[Buffer]
) -> Scope:
    """An argument that is an array becomes a part of the code. A buffer may be in both lists."""
    graph = Graph()
    nodes = [
        graph.node("input", (), kind.shape, kind.dtype, given)
        if isinstance(given, Buffer)
        else graph.constant(given)
        for given, kind in zip(arguments, jaxpr.in_avals, strict=True)
    ]
    found = evaluate(graph, jaxpr, nodes)
    block = lower(graph.region, list(zip(results, found, strict=True)))
    merge_buffers(block)
    return block
