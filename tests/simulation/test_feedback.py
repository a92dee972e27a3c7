"""Controllers act on readings, and the observer gets their command."""

from pathlib import Path

import control
import numpy as np
import pytest
import rig_logs
from support import CASES, EXAMPLES, SHORT_STACK, traced

import study
from study.checks.config import check_run
from study.checks.stability import loop_growth


def following(rig, signal):
    steps = {"times": rig_logs.TIMES[rig], "values": rig_logs.DEMANDS[rig]}
    return "scenario.load=null", f"scenario.demands.{signal}={steps}".replace("'", "")


ROBOT = (
    "plant=robot3",
    "observer=ekf",
    "controller=pid",
    "controller.feedback=[y_angle,y_speed]",
    "controller.gains={proportional:6,integral:6,derivative:0.8}",
    "sensors.y_angle.bias=0.005",
    *following("robot", "y_angle"),
)
PENDULUM = (
    "plant=pendulum",
    "controller=state_feedback",
    "controller.feedback=[y_x,y_angle,y_v,w]",
    f"controller.gains.K={rig_logs.PENDULUM_GAIN}",
    "sensors.w={}",
    "sensors.y_angle.bias=0.002",
    *following("pendulum", "y_x"),
)
# x' = −x + u, of which the state is read.
LAG = ("plant=linear", "plant.matrices={A:-1,B:1}", "controller=pid", "controller.feedback=x1")


def assert_agrees(trace, log):
    for name, logged in log.items():
        found = trace.get(f"{name}_reading", trace[name])
        np.testing.assert_allclose(found, logged, atol=1e-9, err_msg=name)


def test_the_robot_agrees_with_its_rig_log_and_the_observer_gets_the_command():
    trace, metrics = traced(*ROBOT, config_dir=CASES)
    assert_agrees(trace, rig_logs.robot_log())
    assert metrics["fault_rmse"] == pytest.approx(0.0078, abs=5e-5)
    assert metrics["false_alarm"] == 0


def test_the_pendulum_agrees_with_its_rig_log():
    assert_agrees(traced(*PENDULUM, config_dir=CASES)[0], rig_logs.pendulum_log())


def test_an_unstable_plant_is_held_against_its_log_over_short_horizons():
    rig_logs.write("loop.csv", rig_logs.pendulum_log(), "s m rad m/s N N")
    config = study.configure(
        "validation.sensor_bias.y_angle=0.002",
        plant="pendulum_op",
        log="loop.csv",
        config_dir=CASES,
    )
    outcome = study.validate(config)
    assert outcome.summary["horizon"] == pytest.approx(1 / 5.87, rel=0.01)
    assert all(fit["fit"] > 0.999 for fit in outcome.summary["model_fit"].values())
    assert "over horizons of 0.17 s" in outcome.text
    assert "operating_point at a load of -1 is no equilibrium" in outcome.text
    assert "Hidden states start from a guess: w at 0 rad/s" in outcome.text


@pytest.mark.slow
@pytest.mark.parametrize("observer", ["implicit", "ekf"])
def test_the_observer_replayed_on_the_readings_gives_the_runs_estimates(observer):
    overrides = (
        "+experiment=realistic",
        *SHORT_STACK,
        f"observer={observer}",
        "metrics.alarm.armed_from=2",
        "mismatch.motor_constant=1.02",
        "sensors.air_flow.noise=1e-4",
        "sensors.cathode_pressure.noise=100",
        "sensors.motor_current={noise:0.05,gain_error:0.01}",
    )
    trace, _ = traced(*overrides)
    readings = trace[[name for name in trace if name.endswith("_reading")]]
    # Another unit, another fault and another load: none of them may matter.
    other = (
        "mismatch.motor_constant=0.9",
        "scenario.fault.magnitude=0",
        "scenario.load.values=[200,100,400]",
    )
    again = study.run_observer(study.configure(*overrides, *other), readings)
    assert "fault_estimate" in again
    for name in again.keys() - {"gain"}:
        np.testing.assert_allclose(again[name], trace[name], rtol=1e-7, atol=1e-9, err_msg=name)

    # And the controller, worked out from its readings and its demand alone.
    error = (trace["air_flow_demand"] - trace["air_flow_reading"]).values
    feedback = 2500 * error + 12500 * 1e-3 * (np.cumsum(error) - error)
    feed_forward = traced(*SHORT_STACK)[0]["motor_current"]
    unlimited = slice(0, np.argmax(np.isin(trace["motor_current"], (0, 80))) or None)
    np.testing.assert_allclose(
        trace["motor_current"][unlimited], (feed_forward + feedback)[unlimited], rtol=1e-9
    )
    assert trace["motor_current"][unlimited].size >= 3000


def test_the_integral_stops_at_a_limit():
    demand = "scenario.demands.x1={times:[0,8],values:[5,0.5]}"
    gains = "controller.gains={proportional:2,integral:2,low:-1,high:1}"
    trace, _ = traced(*LAG, gains, demand, case="healthy")
    assert trace["u1"].max() == 1
    assert (
        trace["u1"].sel(time=8.01, method="nearest") < 0
    )  # a wound-up one would stay at 1 for 60 s
    assert trace["x1"][-1] == pytest.approx(0.5, abs=1e-3)


def test_the_derivative_is_that_of_the_reading_through_its_filter():
    gains = "controller.gains={proportional:4,integral:3,derivative:0.5,filter_time:0.1}"
    trace, _ = traced(*LAG, gains, "scenario.demands.x1=1", case="healthy")
    s = control.tf("s")
    plant = control.feedback(1 / (s + 1), 0.5 * s / (0.1 * s + 1))
    _, expected = control.step_response(control.feedback((4 + 3 / s) * plant), trace["time"].values)
    np.testing.assert_allclose(trace["x1"], expected, atol=2e-3)


def test_the_loops_growth_is_that_of_its_poles():
    config = study.configure(*PENDULUM, config_dir=CASES)
    plant, c = config.plant.find(), config.plant.parameters
    a, b = np.array(plant.A(c)), np.array(plant.omega(c, (), ()))
    for factor in (1.0, 0.2):
        gain = factor * np.array([rig_logs.PENDULUM_GAIN])
        sampled = control.c2d(control.ss(a, b, np.eye(4), 0), 0.002)
        expected = np.log(abs(np.linalg.eigvals(sampled.A - sampled.B @ gain)).max()) / 0.002
        loop = config.changed({"controller.gains.K": gain.tolist(), "controller.gains.high": 0.1})
        assert loop_growth(loop, check_run(loop)) == pytest.approx(expected, rel=1e-3)


@pytest.mark.slow
def test_an_unstable_loop_says_so_and_does_not_pass(cli):
    status, text = cli("simulate", "--config-dir", CASES, "plant=vtol", "observer=ekf")
    assert (status, text.splitlines()[0]) == (0, "NOT CHECKED: the loop is unstable.")
    assert "a mode grows at 0.276 1/s" in text

    growing = "plant=linear", "plant.matrices={A:0.15,B:1}", "sweep.samples=1", "cluster=inline"
    status, text = cli("run", *growing, "require_pass_rate=0.5")
    assert status == 3
    assert "NOT CHECKED: 100 % of 4 simulated runs pass, but the loop is unstable" in text
    assert (
        cli("run", *growing, "metrics.allow_unstable=true", "require_pass_rate=1", "out=b")[0] == 0
    )


def test_a_plant_with_no_equilibrium_starts_where_it_is_told():
    pushed = "plant=pendulum", "scenario.load.values=[1,1,1,1,1]"
    with pytest.raises(study.InputError, match=r"no equilibrium at a load of 1.*initial_state"):
        check_run(study.configure(*pushed, config_dir=CASES))
    setup = check_run(
        study.configure(*pushed, "scenario.initial_state.angle=0.1", config_dir=CASES)
    )
    assert setup.values.initial_state == (0, 0.1, 0, 0)


def test_a_controller_and_a_truth_of_the_users_own(cli):
    Path("mine.py").write_text(
        """
from study import Controller, Plant, Quantity

def cancel(model, gains, state, feedback, dt):
    return state, (feedback.feed_forward[0] - feedback.measured[0],)

CANCEL = Controller(lambda *_: (), cancel)

class Lagging(Plant):
    parameters = {"rate": Quantity("1/s", "rate of the actuator")}
    states = {"drive": Quantity("1", "drive"), "x1": Quantity("1", "x1")}
    inputs = {"u1": Quantity("1", "u1")}

    def derivative(self, c, state, input, unknown, fault):
        return c["rate"] * (input[0] - state[0]), state[0] - state[1] ** 3
"""
    )
    own = "controller=mine.py:CANCEL", "truth=mine.py:Lagging", "truth.parameters.rate=50"
    loop = (
        "controller.feedback=u1_fault_estimate",
        "scenario.inputs.u1=1",
        "scenario.initial_state={x1:1,drive:1}",
    )
    outcome = study.simulate(study.configure(*LAG[:2], *own, *loop))
    end = outcome.data.isel(time=slice(-1000, None)).mean()
    assert (end["u1"], end["u1_applied"], end["drive"], end["x1"]) == pytest.approx(
        (0, 1, 1, 1), abs=0.01
    )
    assert "stability is not checked" in outcome.text


def test_inputs_follow_their_profiles():
    Path("cycle.csv").write_text("time [ms],speed [km/h],torque\n5000,1,0\n7000,2,4\n9000,3,-4\n")
    config = study.configure(
        "plant=linear",
        "plant.matrices={A:-1,B:[[1,1,1,1]],E:1}",
        "scenario.inputs.u1={kind:sine,mean:1,amplitude:2,period:7,phase:0.5}",
        "scenario.inputs.u2={times:[0,3.0005],values:[1,-1]}",
        "scenario.inputs.u3={table:cycle.csv,column:torque}",
    )
    forcing, index = check_run(config).values.forcing, np.arange(20_000)
    rows, time = np.searchsorted(forcing.starts, index, "right") - 1, index * 1e-3
    found = forcing.values[rows] + (index - forcing.starts[rows])[:, None] * forcing.slopes[rows]
    sine, cycle = 1 + 2 * np.sin(2 * np.pi * time / 7 + 0.5), np.interp(time, [0, 2, 4], [0, 4, -4])
    expected = sine, np.where(index > 3000, -1, 1), cycle, 0 * time
    np.testing.assert_allclose(found.T[:4], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("controller.feedback=link_speed", "cannot see the true link_speed"),
        ("controller.feedback=motor_angel", "did you mean 'motor_angle'"),
        ("controller.feedback=[motor_angle,motor_speed,link_angle]", "a PID on 1 input"),
        ("controller.gains.low=20", "low must be below"),
        ("controller.gains.kp=1", "unknown key in controller.gains 'kp'"),
        ("controller=feed_forward", "scenario.demands.motor_angle would do nothing"),
        ("sensors.voltage={} controller.feedback=[motor_angle,voltage]", "algebraic loop"),
        ("scenario.initial_state.angle=1", "unknown state in scenario.initial_state"),
        ("scenario.inputs.voltage={kind:sine,amplitude:1}", "a sine needs amplitude and period"),
        ("scenario.load=1", "defines no operating_point"),
        ("truth.name=drive", "lacks the model's input 'voltage'"),
    ],
)
def test_bad_wiring_is_refused(overrides, message):
    with pytest.raises(study.InputError, match=message):
        check_run(study.configure("plant=robot", *overrides.split(), config_dir=EXAMPLES))


def test_a_root_outside_the_models_range_does_not_make_the_loop_unstable():
    config = study.configure("+experiment=realistic", "truth=wet_stack", config_dir=EXAMPLES)
    assert loop_growth(config, check_run(config)) == pytest.approx(-1 / 40, rel=1e-2)
