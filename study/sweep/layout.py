"""The variables of a result store: their names, shapes, chunks and meaning."""

from typing import Any, NamedTuple

import numpy as np

from study.quantity import Quantity
from study.simulation.metrics import Status
from study.sweep.plan import BATCH_SAMPLES, HISTORY_SAMPLES, Plan, history_interval

RUN_DIMENSIONS = ("sample", "magnitude", "seed")
NEED_A_FAULT = ("fault_convergence_time", "detection_delay")  # of no use in a healthy run
HISTORY = "history"
CHECKSUM = "checksum"
_RUNS_A_CHUNK = 8192  # few files for a million runs, yet quick to write again with each batch


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: str
    fill: Any
    attributes: dict[str, Any]
    content: np.ndarray | None = None  # where it is known before any run


def variables(plan: Plan) -> dict[str, Variable]:
    """Every array of the store, by its path in it."""
    sweep, layout = plan.sweep, plan.setup.layout
    rows = BATCH_SAMPLES * max(_RUNS_A_CHUNK // (BATCH_SAMPLES * sweep.runs_a_sample), 1)

    def known(dimension: str, quantity: Quantity, content: np.ndarray) -> Variable:
        chunk = 16 * rows if dimension == "sample" else len(content)
        fill = np.nan if content.dtype == float else -1
        arguments = (dimension,), content.shape, (chunk,), content.dtype.name, fill
        return Variable(*arguments, quantity.attributes, content)

    def metric(quantity: Quantity) -> Variable:
        chunks = (rows, *sweep.shape[1:])
        return Variable(RUN_DIMENSIONS, sweep.shape, chunks, "float64", np.nan, quantity.attributes)

    sample = known("sample", Quantity("1", "sample"), np.arange(sweep.samples))
    size = layout.plant.fault.named(f"{layout.plant.fault.long_name} magnitude")
    magnitude = known("magnitude", size, np.array(sweep.magnitudes))
    found = {
        "sample": sample,
        "magnitude": magnitude,
        "seed": known("seed", Quantity("1", "noise seed"), np.arange(sweep.seeds)),
    }
    for name, values in plan.draws.items():
        found[name] = known("sample", plan.setup.knobs[name].quantity, values)
        found[name].attributes["nominal"] = plan.setup.knobs[name].value
    found |= {name: metric(quantity) for name, quantity in layout.metrics.items()}
    found["status"] = found["status"]._replace(dtype="int8", fill=Status.NOT_RUN.value)
    found["status"].attributes.update(
        flag_values=[status.value for status in Status],
        flag_meanings=" ".join(status.name.lower() for status in Status),
    )
    checksum = Quantity("1", "CRC-32 of all that is stored of the sample").attributes
    found[CHECKSUM] = Variable(("sample",), (sweep.samples,), (rows,), "uint32", 0, checksum)

    kept = min(sweep.samples, HISTORY_SAMPLES)
    time = np.arange(0, layout.steps, history_interval(layout.steps)) * layout.sample_time
    found[f"{HISTORY}/sample"] = known("sample", Quantity("1", "sample"), np.arange(kept))
    found[f"{HISTORY}/magnitude"] = magnitude
    found[f"{HISTORY}/time"] = known("time", Quantity("s", "time"), time)
    rest = (len(sweep.magnitudes), len(time))
    for position, (name, fault) in enumerate(layout.plant.faults.items()):
        found[f"{HISTORY}/{name}_estimate"] = Variable(
            ("sample", "magnitude", "time"),
            (kept, *rest),
            (BATCH_SAMPLES, *rest),
            "float32",
            np.nan,
            fault.named(f"{fault.long_name} estimate").attributes | {"position": position},
        )
    return found
