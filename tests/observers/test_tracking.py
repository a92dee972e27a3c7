"""`tracking`: what it is told, what it says of itself, and what it survives."""

import pytest
from support import SHORT_DRIVE, swept, traced

import study
from study.bench.live import play_recorded
from study.checks.config import check_run
from study.sweep.plan import Plan

DRIVE = (*SHORT_DRIVE, "observer=tracking", "scenario.duration=4", "scenario.fault.onset=3")
# Two tanks in a row. Nothing tells the valve from the pump, as they act in the same place.
TANKS = (
    "plant=linear",
    "observer=tracking",
    "plant.matrices={A:[[-1,0],[1,-1]],B:[[1],[0]],E:[[1,1,0],[0,0,1]],faults:[valve,pump,hole]}",
    "faults={valve:{size:1},pump:{size:1},hole:{size:1}}",
    "scenario.sample_time=0.01",
    "scenario.integration_step=0.01",
    "sweep.noise={x1:0.001,x2:0.001}",
    "sweep.samples=8",
    "cluster=inline",
)


@pytest.mark.slow
def test_it_survives_the_realistic_stack():
    found = swept("+experiment=realistic", "observer=tracking", "sweep=quick", "cluster=inline")
    assert found["passed"].mean() >= 0.99
    assert found["fault_convergence_time"].median() <= 0.2
    assert found["fault_coverage"].mean() >= 0.9
    if found["fault_coverage"].mean() > 0.99:
        pytest.xfail("on clean signals its deviations are wider than need be; see docs/tracking.md")


@pytest.mark.slow
def test_it_names_the_seven_faults_of_the_stack():
    keys = "+experiment=isolation", "observer=tracking", "sweep=quick", "sweep.seeds=1"
    outcome = study.run(study.configure(*keys, "cluster=inline"))
    confusion = outcome.summary["confusion"]
    assert len(confusion) == 8
    assert confusion.pop("healthy")["none"] == 1
    assert min(said[case] for case, said in confusion.items()) >= 0.95
    assert (outcome.data["detection_delay"].isel(case=slice(1, None)) <= 2).mean() >= 0.98


@pytest.mark.slow
def test_faults_that_look_alike_are_called_unclear():
    outcome = study.run(study.configure(*TANKS))
    confusion = outcome.summary["confusion"]
    assert [confusion[case]["unclear"] for case in ("valve", "pump")] == [1, 1]
    assert (confusion["hole"]["hole"], confusion["healthy"]["none"]) == (1, 1)
    assert outcome.summary["isolation_rate"] == pytest.approx(1 / 3)
    assert "but which is unclear" in study.simulate(study.configure(*TANKS, case="pump")).text


@pytest.mark.slow
def test_a_report_shows_what_each_set_of_sensors_names(cli):
    two = "sweep.cases=[healthy,hole]", "observer.faults=[valve,hole]"
    assert cli("run", "-m", *TANKS, *two, "observer.sensors=[x1,x2],[x1]", "out=sets")[0] == 0
    page = study.write_report(study.configure(results="sets", out="page")).folder / "report.html"
    table = page.read_text(encoding="utf-8").split("Which faults are detected")[1]
    table = " ".join(table.split("</table>")[0].split())
    assert all(words in table for words in ("x1, x2", "right 100 %", "missed 100 %"))


def test_its_stated_deviation_is_borne_out_and_counted():
    trace, metrics = traced(*DRIVE, "sensors.velocity.noise=2e-5", "mismatch.mass=1.015")
    late = trace.sel(time=slice(3.4995, None))
    error = abs(late["fault_estimate"] - late["fault"])
    assert metrics["fault_coverage"] == pytest.approx((error <= 2 * late["fault_deviation"]).mean())
    assert metrics["fault_coverage"] > 0.9
    assert metrics["fault_healthy_coverage"] == 1
    assert 2 * late["fault_deviation"].max() < 0.1 * late["fault"].max()


def test_it_is_suspended_where_it_is_told_that_the_model_fails():
    # A force that the model lacks acts for a while, as the drive goes backwards.
    loads = "scenario.load.times=[0,1,2]", "scenario.load.values=[0.08,-0.08,0.08]"
    pulse = "scenario.fault={kind:pulses,onset:1.3,period:100,duty:0.004,magnitude:-100}"
    outcome = study.simulate(study.configure(*DRIVE, *loads, pulse, "trust.velocity={low:0.07}"))
    told, metrics = outcome.data, outcome.summary["metrics"]
    untold, _ = traced(*DRIVE, *loads, pulse)
    assert untold["fault_estimate"].min() < -90
    assert abs(told["fault_estimate"]).max() < 1
    outside = float((told["velocity_reading"] < 0.07).mean())
    assert 0.2 < outside < 0.8
    assert metrics["resting_share"] == pytest.approx(outside, abs=0.01)


@pytest.mark.slow
def test_a_parameter_that_no_reading_shows_is_not_learnt_from_a_ripple():
    """At a steady speed nothing shows the mass. The truth has the nominal one."""
    steady = "scenario.load.times=[0]", "scenario.load.values=[0.08]", "scenario.fault.magnitude=0"
    ripple = "sensors.velocity={noise:2e-5,ripple:1e-4,ripple_frequency:20}"
    keys = *SHORT_DRIVE, *steady, ripple, "scenario.duration=60"
    layout, values, _ = check_run(study.configure(*keys, observer="tracking"))
    trace, _ = traced(*keys)
    learnt, terms = play_recorded(layout, values, trace).state.filter, layout.view.arrangement.terms
    mass = [term.name for term in terms].index("mass")
    assert abs(learnt.augmented[mass]) < 0.02 * 95.1  # its tolerance


def test_an_observer_that_cannot_be_suspended_says_so():
    outcome = study.simulate(study.configure(*SHORT_DRIVE, "trust.velocity=[0,1]"))
    assert "takes no notice of trust" in outcome.text


def test_priors_are_the_users_then_the_plants_then_the_sweeps():
    own = "observer.priors.tolerances.motor_friction=0.3"
    priors = study.configure("observer=tracking", own, "sweep=drift").observer.priors
    assert (priors.tolerances["motor_friction"], priors.tolerances["inlet_orifice"]) == (0.3, 0.03)
    assert (priors.variations["inlet_orifice"], priors.drifts["motor_constant"]) == (0.15, 0.005)
    assert priors.noise["cathode_pressure"] == 100
    slow = study.configure("observer=tracking", "plant.priors.response_time=9")
    assert slow.observer.priors.response_time == 9


def test_the_rigs_data_sheets_are_priors_unless_they_are_withheld():
    field = "observer=tracking", "+experiment=field"
    told = study.configure(*field, "observer.priors.delay.air_flow=0").observer.priors
    assert (told.delay["air_flow"], told.delay["stack_current"]) == (0, 0.01)
    assert told.disturbances["torque"].std == 0.0015
    untold, clean = (
        Plan(study.configure(*keys, "sweep.samples=1")).setup.layout.view.arrangement
        for keys in (
            (*field, "observer.priors.white_noise_only=true"),
            ("observer=tracking", "+experiment=isolation"),
        )
    )
    assert untold == clean


@pytest.mark.slow
def test_it_recovers_from_a_long_suspension_with_an_unmeasured_load():
    bound, late = "trust.manifold_pressure={high:3.2e5}", "scenario.fault.onset=85"
    trace, metrics = traced("observer=tracking", "sensors=noisy", bound, late)
    assert metrics["resting_share"] == pytest.approx(0.2, abs=0.02)
    assert (
        abs(trace["compressor_speed_estimate"] / trace["compressor_speed"] - 1)[1000:].max() < 0.5
    )
    assert (metrics["false_alarm"], metrics["fault_rmse"]) == (0, pytest.approx(0, abs=3e-4))


def test_the_plants_own_bounds_count_only_with_a_sensor():
    def bounded(*overrides):
        setup = Plan(study.configure("observer=tracking", *overrides)).setup
        return list(dict(setup.layout.view.arrangement.trust))

    assert (bounded(), bounded("sensors=production")) == ([], ["compressor_speed"])


def test_it_is_told_nothing_of_the_truth_or_the_onset():
    def design(*overrides, **changes):
        config = study.configure("observer=tracking", "+experiment=realistic", *overrides)
        return Plan(config.changed(changes)).setup.layout.view.arrangement

    usual = design()
    assert design("truth.parameters.slip=0.3", "sweep.offsets.slip=0.2") == usual
    assert design("scenario.fault.onset=60", "mismatch.motor_constant=1.01") == usual
    assert design(**{"sweep.scale": 0.5, "sweep.tolerances.inlet_orifice": 0.2}) == usual
    assert design("sweep.tolerances.inlet_orifice=0.2") != usual


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("observer=tracking observer.priors.tolerances.mas=0.1", "observer.priors.tolerances"),
        ("observer=tracking observer.priors.tolerances.motor_friction=-1", "greater than or equal"),
        ("observer=tracking trust.manifold_presure=[0,1]", "did you mean 'manifold_pressure'"),
        ("observer=tracking trust.manifold_pressure=[2,1]", "low must be below high"),
        ("observer=tracking trust.fault=[0,1]", "signal in trust"),
        ("observer=tracking observer.gains.surprise=[1,2]", "must be one number"),
        ("observer=tracking plant=drive observer.priors.variations.mass=0.1", "varies_with"),
        ("observer=tracking observer.priors.delay.air_flo=1", "did you mean 'air_flow'"),
        (
            "observer=tracking observer.priors.disturbances.a={input:u,std:1,correlation_time:1}",
            "input in observer.priors.disturbances.a",
        ),
        ("observer=ekf observer.priors.noise.cathode_pressure=1", "takes no observer.priors"),
    ],
)
def test_bad_settings_are_refused_before_any_run(overrides, message):
    with pytest.raises(study.InputError, match=message):
        Plan(study.configure(*overrides.split()))
