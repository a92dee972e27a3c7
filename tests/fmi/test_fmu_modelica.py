"""The stack as OpenModelica exports it, against the stack in Python."""

import numpy as np
import pytest
from fmus import modelica_stack
from support import SHORT_STACK, swept

import study
from study.checks.config import check_run


@pytest.mark.slow
def test_tracking_on_the_stack_from_openmodelica_agrees_run_by_run(tmp_path):
    keys = (
        *SHORT_STACK,
        "observer=tracking",
        "controller=air_flow",
        "sweep.samples=16",
        "sweep=drift",
    )
    keys += "sweep.seeds=1", "sweep.drifts.compressor_efficiency=0"
    truth = f"truth={modelica_stack(tmp_path)}", "truth.fmu.map.fault=leak"
    found, expected = swept(*keys, *truth, "scenario.integration_step=1e-4"), swept(*keys)
    apart = abs(found["fault_rmse"] - expected["fault_rmse"]).values
    # Python's own errors move by up to 6e-7 kg/s at this step. A run in which the filter only just
    # takes a decision moves by more, but not by the 5 % of the limit that casts doubt on a verdict.
    assert np.quantile(apart, 0.95) < 1e-6 < np.median(expected["fault_rmse"]) / 30
    assert apart.max() < 0.05 * 3e-4
    for name in ("status", "passed", "false_alarm"):
        np.testing.assert_array_equal(found[name], expected[name], err_msg=name)
    with pytest.raises(study.InputError, match="works out cell_count itself or has it compiled in"):
        check_run(study.configure(*keys, *truth, "mismatch.cell_count=1.1"))
