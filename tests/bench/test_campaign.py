"""Several logs at once, faults that are put on them, and the spread that they propose."""

import pytest
from support import outside_log

import study

# A tank with two level sensors, so that the bias of one can be told from a leak.
RIG = (
    "plant=linear",
    "observer=ekf",
    "plant.matrices={A:[[-1]],B:[[1]],C:[[1],[1]],E:[[1]],faults:[leak]}",
    "faults={leak:{size:1},gauge:{sensor:y1,size:1}}",
    "scenario.sample_time=0.01",
    "scenario.integration_step=0.01",
    "cluster=inline",
)
LABELS = (
    "validation.campaign=[{log:healthy/log.csv,healthy:true},"
    "{log:leak/log.csv,fault:leak,onset:10,size:1},{log:leak/log.csv,fault:gauge,onset:10}]"
)
pytestmark = pytest.mark.xdist_group("campaign")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign")
    for case in ("healthy", "leak"):
        study.simulate(study.configure(*RIG, case=case, write_log=True, out=folder / case))
    return folder


def validated(*overrides, **keys):
    return study.validate(study.configure(*RIG, *overrides, out="validated", **keys))


def test_labels_only_score(folder):
    found = validated(LABELS, log=folder).summary
    healthy, right, mislabelled = found["logs"]
    assert right["diagnosis"] == mislabelled["diagnosis"]
    assert right["delay"] == pytest.approx(right["diagnosis"]["time"] - 10)
    assert found["confusion"] == {"healthy": {"none": 1}, "leak": {"leak": 1}, "gauge": {"leak": 1}}
    assert [row["verdict"] for row in found["logs"]] == ["pass", "pass", "fail"]
    assert (found["verdict"], found["isolation_rate"], found["simulated"]) == ("fail", 0.5, True)
    assert healthy["healthy_time"] == pytest.approx(15, abs=0.02)


def test_an_early_onset_does_not_change_the_diagnosis(folder):
    late = "validation.start_up=15", "validation.fault=leak"
    one, other = (
        validated(*late, f"validation.onset={onset}", log=folder / "leak/log.csv").summary
        for onset in (10, 16)
    )
    assert one["diagnosis"] == other["diagnosis"]


def test_false_alarms_are_counted_by_the_hour(folder):
    wrong = "validation.campaign=[{log:leak/log.csv,healthy:true}]"
    found = validated(wrong, log=folder).summary
    assert (found["verdict"], found["false_alarms"]) == ("fail", 1)
    assert found["false_alarms_per_hour"] == pytest.approx(3600 / 15, rel=0.01)


def test_injected_faults_are_found_but_not_by_a_dead_observer(folder):
    put_on = "validation.healthy=true", "validation.injections={sizes:[1,-2],onsets:[8,12]}"
    put_on += ("observer.faults=gauge",)
    outcome = validated(*put_on, log=folder / "healthy/log.csv")
    injected = outcome.summary["injected"]
    assert injected["confusion"] == {"gauge": {"gauge": 4}}
    sizes = [row["diagnosis"]["size"] for row in injected["trials"]]
    assert sizes == pytest.approx([1, 1, -2, -2], rel=0.02)
    assert "Injected faults named rightly: 4 of 4" in outcome.text
    dead = validated(*put_on, "observer.gains.fault_bandwidth=1e-6", log=folder / "healthy/log.csv")
    assert (dead.summary["verdict"], dead.summary["injected"]["named_rightly"]) == ("fail", 0)


@pytest.mark.parametrize(("bandwidth", "inside"), [(8, True), (2, False)])
def test_a_log_is_held_against_a_study(folder, bandwidth, inside):
    gains = f"observer.gains.fault_bandwidth={bandwidth}"
    study.run(study.configure(*RIG, gains, "sweep.samples=2", out="study"))
    rows = validated(LABELS, "validation.study=study", log=folder).summary["logs"]
    assert (rows[0]["predicted"], rows[1]["predicted"]["delay"]["inside"]) == (None, inside)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["validation.campaign=[{log:lost.csv}]"], "lost.csv of validation.campaign does not"),
        (["validation.campaign=[{log:leak/log.csv,onset:1,fault:leek}]"], "there are: gauge"),
        ([LABELS, "validation.healthy=true"], "has its own label"),
        ([LABELS, "validation.injections={sizes:[1],onsets:[99]}"], "ends at 19.99 s"),
        ([LABELS, "validation.injections={sizes:[1],onsets:[9],faults:leak}"], "sensor's fault"),
        ([LABELS, "validation.injections={sizes:[0],onsets:[9]}"], "no fault"),
        ([LABELS, "validation.study=lost"], "lost"),
    ],
)
def test_a_bad_campaign_is_refused(folder, overrides, message):
    with pytest.raises(study.InputError, match=message):
        validated(*overrides, log=folder)


@pytest.mark.slow
def test_the_drives_healthy_log_proposes_a_spread_that_holds_its_other_log():
    healthy, pulses = (outside_log(f"emps/DATA_EMPS{end}.mat") for end in ("", "_PULSES"))
    study.calibrate(study.configure("calibration.stretch=1", bench="emps", log=healthy, out="fit"))
    proposed = {"plant": "calibrated", "sweep": "proposed", "config_dir": "fit"}
    found = study.validate(study.configure(bench="emps", log=pulses, **proposed)).summary
    assert found["model_fit"]["velocity"]["share_inside_spread"] >= 0.95


@pytest.mark.slow
def test_the_real_engines_faults_are_named():
    logs = outside_log("engine")
    config = study.configure(bench="engine_campaign", observer="tracking", log=logs)
    found = study.validate(config).summary
    _, leak, *sensors = found["logs"]
    assert (found["verdict"], found["named_rightly"], found["false_alarms"]) == ("pass", 4, 0)
    assert leak["delay"] <= 5
    for row in sensors:
        assert row["delay"] <= 30
        assert row["diagnosis"]["size"] == pytest.approx(row["size"], abs=0.03)
