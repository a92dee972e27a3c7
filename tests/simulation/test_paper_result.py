import json

import pytest
import xarray as xr
from support import REFERENCE, swept, traced

PAPER = REFERENCE["paper_observer"]


def test_simulate_reproduces_the_nominal_result(cli, tmp_path):
    status, printed = cli("simulate", "out=run")
    assert (status, printed[:4]) == (0, "PASS")
    metrics = json.loads((tmp_path / "run/summary.json").read_text())["metrics"]
    for name in ("fault_convergence_time", "detection_delay", "fault_rmse"):
        assert metrics[name] == pytest.approx(PAPER["nominal"][name], rel=0.03)
    assert metrics["final_gain"] == pytest.approx(55000, rel=1e-4)
    trace = xr.open_zarr("run/trace.zarr", chunks=None)
    assert trace.sizes["time"] == 100_000
    peak = trace["fault_estimate"].sel(time=slice(50, 60)).max()
    assert peak == pytest.approx(PAPER["nominal"]["peak_fault_estimate_50_to_60_s"], rel=0.01)
    current = trace["stack_current_estimate"].sel(time=slice(70, 79.999)).mean()
    assert current == pytest.approx(300, rel=1e-4)


def test_one_percent_on_the_motor_constant_reverses_the_estimate():
    trace, metrics = traced("+mismatch.motor_constant=1.01")
    expected = PAPER["motor_constant_plus_1_percent"]
    mean = trace["fault_estimate"].sel(time=slice(70, 79.999)).mean()
    assert mean == pytest.approx(expected["mean_fault_estimate_70_to_80_s"], rel=0.02)
    assert metrics["fault_rmse"] == pytest.approx(expected["fault_rmse"], rel=0.02)
    assert (metrics["false_alarm"], metrics["passed"]) == (1, 0)


@pytest.mark.slow
def test_the_standard_sweep_agrees_with_the_reference_within_sampling_error():
    errors = swept("sweep.magnitudes=[0.003]", "sweep.seeds=1", "cluster=inline")["fault_rmse"]
    expected = REFERENCE["standard_study_at_3_g_per_s"]
    shares = {value: float(share) for share, value in expected["fault_rmse_quantiles"].items()}
    for value, share in (shares | {3e-4: expected["share_with_fault_rmse_within_3e_4"]}).items():
        deviation = (share * (1 - share) * (1 / errors.size + 1 / expected["samples"])) ** 0.5
        assert (errors <= value).mean() == pytest.approx(share, abs=3 * deviation)
