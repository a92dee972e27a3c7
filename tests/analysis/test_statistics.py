import numpy as np
import pytest
import xarray as xr

import study
from study.analysis.sensitivity import sobol_indices


@pytest.fixture
def results(stack_study):
    """100 samples × 4 magnitudes × 2 seeds, all good, for tests to spoil."""
    data = stack_study.data.copy(deep=True)
    good = {"passed": 1, "status": 0, "false_alarm": 0, "fault_rmse": 1e-4, "detection_delay": 0.3}
    for name, value in good.items():
        data[name][...] = value
    return data


def test_the_sample_is_the_unit_of_evidence(results):
    results["passed"][:10, 1, 0] = 0
    results["false_alarm"][:3, 0, 1] = 1
    results["detection_delay"][:, 0] = np.nan  # no fault, so nothing to detect
    results["detection_delay"][5, 2, 1] = np.nan
    summary = study.summarise(results)
    assert summary["pass_rate"] == 790 / 800
    assert summary["by_sample"]["pass"] == study.binomial_interval(90, 100)._asdict()
    assert summary["by_sample"]["false_alarm"]["hits"] == 3
    assert summary["by_sample"]["detection"]["hits"] == 99
    assert [row["pass_rate"] for row in summary["by_magnitude"]] == [1, 0.95, 1, 1]


def test_800_runs_of_50_samples_are_too_few_for_a_bound(results):
    bound = study.summarise(results.isel(sample=slice(50)))["metrics"]["fault_rmse"][
        "tolerance_bound"
    ]
    assert bound["note"] == "not enough samples"


def test_a_diverged_run_ranks_as_the_worst(results):
    results["fault_rmse"][3, 0, 0] = 1.0
    for name, value in {
        "status": 1,
        "passed": 0,
        "fault_rmse": np.nan,
        "false_alarm": np.nan,
    }.items():
        results[name][40:] = value
    summary = study.summarise(results)
    assert summary["metrics"]["fault_rmse"]["median"] == np.inf
    assert summary["false_alarm_rate"] == 0.6
    assert {run["status"] for run in summary["worst_runs"]} == {"diverged"}


def test_the_ranking_finds_signed_and_symmetric_causes(results):
    def scaled(name):
        return (results[name] - results[name].mean()) / results[name].std()

    zero = 0 * results["fault_rmse"]
    results["fault_bias"] = zero + 2 * scaled("inlet_orifice") + scaled("motor_friction")
    results["fault_rmse"] = zero + scaled("cathode_volume") ** 2
    ranking = study.rank_causes(results)
    assert list(ranking)[:3] == ["cathode_volume", "inlet_orifice", "motor_friction"]
    assert list(ranking.values())[3] < 0.01
    assert study.rank_causes(results.isel(sample=slice(20))) is None


def test_paired_differences(results):
    other = results.copy(deep=True)
    other["fault_rmse"] += 1e-5
    other["passed"][:8, 0, 0] = 0
    found = study.compare(results, other.isel(sample=slice(80)))
    assert (found["samples"], found["samples_lost"], found["samples_gained"]) == (80, 8, 0)
    assert found["p_value"] == pytest.approx(2 / 2**8)
    assert found["fault_rmse"] == pytest.approx(
        {"median": 1e-5, "low": 1e-5, "high": 1e-5, "samples": 80}
    )
    other["motor_constant"] *= 1.001
    assert study.compare(results, other) == {"paired": False, "reason": "their draws differ"}


def test_a_paired_median_leaves_out_healthy_runs_and_units_without_any_value(results):
    results["fault_convergence_time"][...] = 1.0
    results["fault_convergence_time"][:, 0] = np.nan  # magnitude 0
    results["fault_convergence_time"][30:] = np.nan
    other = results.copy(deep=True)
    other["fault_convergence_time"] += 0.5
    found = study.compare(results, other)["fault_convergence_time"]
    assert found == {"median": 0.5, "low": 0.5, "high": 0.5, "samples": 30}

    other["fault_convergence_time"][30:70] = 2.0
    found = study.compare(results, other)["fault_convergence_time"]
    assert (found["median"], found["samples"]) == (-np.inf, 70)

    for part in {"sample": slice(70, None)}, {"magnitude": [0]}:
        found = study.compare(results.isel(part), other)["fault_convergence_time"]
        assert found["samples"] == 0
        assert np.isnan(found["median"])


def test_percentile_bands_are_those_of_the_stored_estimates(stack_study):
    history = study.open_results(stack_study.folder, history=True)
    estimates = history["fault_estimate"]
    bands = study.percentile_bands(history)["fault_estimate"]
    np.testing.assert_array_equal(bands.sel(percentile=95), np.sort(estimates, axis=0)[94])
    late = estimates.sel(time=slice(7, None)) - estimates["magnitude"]
    xr.testing.assert_allclose(
        late.mean("time"), stack_study.data["fault_bias"].sel(seed=0, drop=True), atol=2e-4
    )


def test_sobol_indices_keep_runs_without_a_value():
    values = np.random.default_rng(0).uniform(size=(4 * 64, 1, 1))
    lacking = np.where(values > 0.9, np.nan, values)

    def indices(metric):
        drawn = ("sample", np.zeros(len(metric)), {"nominal": 0})
        data = xr.Dataset({"m": (("sample", "magnitude", "seed"), metric), "a": drawn, "b": drawn})
        return sobol_indices(data, "m")

    assert indices(lacking)["runs_without_value"] == (values > 0.9).sum()
    assert (
        indices(lacking)["total_order"]
        == indices(np.minimum(values, np.nanmax(lacking)))["total_order"]
    )
    with pytest.raises(study.InputError, match="does not vary"):
        indices(np.nan * values)
