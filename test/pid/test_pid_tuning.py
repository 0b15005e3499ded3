"""PIDs from the tests that people run, judged on the true process."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, signal

import ddcontrol_ros as dd
from benchmarks.processes import PROCESSES, Process, experiment
from benchmarks.spoilt_steps import FAULTS, random_process, spoilt
from ddcontrol_ros.plants.process import ProcessModel
from ddcontrol_ros.synthesis.automatic import design_automatically
from ddcontrol_ros.validation.causes import Cause

slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("hot end", "up and down"),
        ("servo position", "setpoint steps"),
        pytest.param("cooler", "one step", marks=slow),
        pytest.param("boiler drum", "relay", marks=slow),
        pytest.param("spring", "chirp", marks=slow),
        pytest.param("conveyor", "up and down", marks=slow),
        pytest.param("six lags", "up and down", marks=slow),
    ],
)
def test_a_pi_keeps_its_peak_and_is_near_the_best(tuned, name, kind):
    process, result = tuned(name) if kind == "up and down" else tuned(name, kind=kind)
    assert result.certified and result.pid[0].d == 0
    assert process.peak(result.pid[0]) <= 1.7
    assert process.error(result.pid[0]) <= 1.5 * process.error(process.best_pi)


def test_a_pid_beats_the_best_pi_on_a_lag(tuned):
    process, result = tuned("hot end", "pid")
    assert process.peak(result.pid[0]) <= 1.7
    assert process.error(result.pid[0]) < 0.9 * process.error(process.best_pi)


def test_the_model_is_told_with_ranges_that_hold_the_truth(tuned):
    (model,) = tuned("hot end")[1].process
    figures = (model.gain, *model.time_constants, model.dead_time)
    for (_, low, high), truth in zip(figures, (2.5, 90, 6, 1.5), strict=True):
        assert low <= truth <= high <= 4 * truth
    (servo,) = tuned("servo position", kind="setpoint steps")[1].process
    assert servo.integrates and not model.integrates
    assert servo.gain[0] == pytest.approx(20, rel=0.05)


def test_a_settling_time_gives_a_gentler_loop_that_meets_it(tuned):
    process, result = tuned("hot end", settling_time=200.0)
    assert 120 <= process.settling_time(result.pid[0]) <= 200
    assert result.pid[0].p < tuned("hot end")[1].pid[0].p / 2


@slow
def test_a_settling_time_out_of_reach_gives_a_fast_loop_within_the_peak(tuned):
    process, result = tuned("hot end", settling_time=2.0)
    usual = process.settling_time(tuned("hot end")[1].pid[0])
    assert process.settling_time(result.pid[0]) < 0.7 * usual
    assert process.peak(result.pid[0]) <= 1.7
    assert "does not settle in 2 s" in result.reason


@slow
def test_a_lower_peak_and_a_spare_delay_hold_on_the_true_process(tuned):
    process, result = tuned("hot end", peak=1.25)
    assert 1.15 < process.peak(result.pid[0]) < 1.3
    later = replace(process, delay=process.delay + 30)
    assert later.peak(tuned("hot end")[1].pid[0]) == np.inf
    assert later.peak(tuned("hot end", spare_delay=30.0)[1].pid[0]) < np.inf


@pytest.mark.parametrize("factor", [1.0, 30.0, -1.0])
def test_an_audit_certifies_only_gains_that_are_stable(tuned, factor):
    process, result = tuned("hot end")
    own = dd.PidGains(factor * process.best_pi.p, factor * process.best_pi.i)
    assert (process.peak(own) < np.inf) == (factor == 1)
    assert dd.audit(result, [own]).certified == (factor == 1)


@slow
def test_a_loop_that_only_answers_loads_gets_no_pid():
    process = PROCESSES["wheel"]
    load = 1.0 * (np.arange(600) > 100) - 2.0 * (np.arange(600) > 350)
    data = experiment(process, "no steps", 0, load=load)
    result = dd.design(data, None, dd.PID("pi"), sample_time=process.step)
    assert result.K is None and result.validator.process is None


@slow
def test_a_reading_that_only_drifts_gets_no_pid():
    rng = np.random.default_rng(0)
    y = np.cumsum(rng.standard_normal(600)) + rng.standard_normal(600)
    result = dd.design(dd.Data(y, np.arange(600) > 60), None, dd.PID("pi"), sample_time=1.0)
    assert result.K is None and result.validator.process_fault.cause is Cause.NO_EFFECT


@slow
def test_a_state_that_moves_ahead_of_its_input_gets_no_pid():
    process = PROCESSES["wheel"]
    y, u = experiment(process, "up and down", 0).episodes[0]
    late = round(process.delay / process.step) + 3
    result = dd.design(dd.Data(y[late:], u[:-late]), None, dd.PID("pi"), sample_time=process.step)
    assert result.cause is Cause.AHEAD


@pytest.mark.parametrize("objective", [dd.PID("pi"), dd.LQR(1, 1)], ids=["pi", "state"])
@pytest.mark.parametrize(
    ("fault", "seed"),
    [
        ("an operator answers loads", 5106),
        pytest.param("an operator answers loads", 5094, marks=slow),
        pytest.param("an operator answers loads", 6251, marks=slow),
        pytest.param("no effect", 6020, marks=slow),
    ],
)
def test_no_other_fit_or_rate_overrules_the_fault_of_a_step_test(fault, seed, objective):
    process = random_process(np.random.default_rng([seed, FAULTS.index(fault)]))
    data = spoilt(process, fault, seed)
    data = dd.Data(*(each / each.std() for each in data.episodes[0]))
    result = design_automatically(data, objective=objective, sample_time=process.step).result
    assert result.K is None
    assert result.validator.step_test_fault.cause in (Cause.AHEAD, Cause.NO_EFFECT)


@slow
def test_the_kick_of_a_derivative_is_no_clipping_driver():
    process, own, errors = PROCESSES["servo position"], dd.PidGains(0.4, 0, 0.02), [0.0]

    def law(k, y):
        errors.append((60 < k < 330) - y)
        return own.p * errors[-1] + own.d * (errors[-1] - errors[-2]) / process.step

    noise = 0.003 * np.random.default_rng(1).standard_normal(600)
    data = dd.Data(*process.run(law, np.zeros(600), noise))
    result = dd.certify(data, [own], sample_time=process.step)
    assert result.validator.knees(result.memory) and result.certified
    assert result.loop.peak == pytest.approx(process.peak(own), rel=0.05)


@slow
def test_a_driver_that_clips_is_allowed_for():
    process = PROCESSES["wheel"]
    rng = np.random.default_rng(0)
    u = np.repeat(rng.uniform(-1, 1, 150), 4)
    y = signal.lfilter(*process.sampled, u.clip(-0.25, 0.25)) + 0.02 * rng.standard_normal(600)
    result = dd.design(dd.Data(y, u), None, dd.PID("pi"), sample_time=process.step)
    assert "clips" in result.reason and process.peak(result.pid[0]) < 3


@slow
def test_a_dead_time_beyond_the_limit_is_not_traded_for_a_simpler_model(tuned, monkeypatch):
    """The best model could then judge no gain. Here it alone is made too late."""
    plants = ProcessModel.plants

    def too_late(self, models, *more):
        return None if list(models) == self.best else plants(self, models, *more)

    process, result = tuned("hot end")
    assert result.validator.process.found[0].simpler
    monkeypatch.setattr(ProcessModel, "plants", too_late)
    assert not dd.design(result.data, None, dd.PID("pi"), sample_time=process.step).process


@slow
def test_glitches_gaps_and_a_moving_start_leave_the_gains_good():
    process = PROCESSES["hot end"]
    y, u = experiment(process, "up and down", 3).episodes[0]
    y[[150, 420]] = -127.0
    data = dd.Data.from_episodes([(y[80:250], u[80:250]), (y[260:], u[260:])])
    result = dd.design(data, None, dd.PID("pi"), sample_time=process.step)
    assert result.outliers == 2
    assert process.peak(result.pid[0]) <= 1.7
    assert process.error(result.pid[0]) <= 2 * process.error(process.best_pi)


@slow
def test_a_long_log_of_a_slow_process_is_thinned():
    process = replace(PROCESSES["hot end"], rows=12_000)
    time = np.arange(process.rows) / process.rows
    u = 1.0 * (time > 0.1) - (time > 0.55)
    y = signal.lfilter(*process.sampled, u) + 0.02 * np.random.default_rng(0).normal(size=len(u))
    choice = design_automatically(dd.Data(y, u), objective=dd.PID("pi"), sample_time=process.step)
    assert choice.stride > 1 and 1.4 < process.peak(choice.result.pid[0]) <= 1.7


@slow
def test_the_state_law_takes_the_process_model_where_nothing_else_serves():
    process = Process((np.inf, 4), 1, 120, zeros=(-2,), gain=0.05)
    data = experiment(process, "one step", 5)
    result = dd.design(data, None, dd.LQR(*data.std**-2.0, peak=2), lags="auto", delay="auto")
    assert result.certified and result.process
    (b, a), (on_y, on_u) = process.sampled, np.split(result.K[0], [result.lags])
    closed = np.polynomial.polynomial.polysub(np.convolve(a, [1, *-on_u]), np.convolve(b, on_y))
    assert np.abs(np.roots(closed)).max() < 1


@slow
def test_two_coupled_loops_keep_the_peak_together():
    """The distillation column of Wood and Berry: gain, time constant and delay of each path."""
    paths = [[(12.8, 16.7, 1), (-18.9, 21.0, 3)], [(6.6, 10.9, 7), (-19.4, 14.4, 3)]]
    filters = [
        [([0] * (d + 1) + [g * -np.expm1(-1 / t)], [1, -np.exp(-1 / t)]) for g, t, d in row]
        for row in paths
    ]
    k = np.arange(600)
    u = np.c_[(k > 30) & (k < 300), (k > 170) & (k < 450)] * 1.0
    y = np.transpose([sum(map(signal.lfilter, *zip(*row, strict=True), u.T)) for row in filters])
    y += 0.1 * np.random.default_rng(0).standard_normal(y.shape)
    result = dd.design(dd.Data(y, u), None, dd.PID("pi"), sample_time=1.0)
    angles = np.geomspace(1e-4, np.pi, 500)
    plant = np.array([[signal.freqz(*path, angles)[1] for path in row] for row in filters])
    law = np.array([loop.p + loop.i / (1 - np.exp(-1j * angles)) for loop in result.pid])
    sensitivity = np.linalg.inv(np.eye(2) + np.moveaxis(law[:, None] * plant, 2, 0))
    assert 1.5 < np.linalg.norm(sensitivity, 2, axis=(1, 2)).max() < 1.7


@pytest.fixture(scope="module")
def pendulum():
    """An upright pendulum's [A B], and a log of its angle and rate under a PD law."""
    rng = np.random.default_rng(0)
    theta = linalg.expm(0.02 * np.array([[0, 1, 0], [20, -0.5, 10], [0, 0, 0]]))[:2]
    x, rows = np.zeros(2), []
    for shake in np.repeat(rng.uniform(-1, 1, 300), 3):
        y = x + [5e-4, 1e-2] * rng.standard_normal(2)
        rows.append([*y, shake - y @ [6, 1]])
        x = theta @ [*x, rows[-1][2]]
    return theta, dd.Data(*np.split(np.array(rows), [2], axis=1))


def test_a_pd_of_an_unstable_joint_takes_its_d_from_the_velocity(pendulum):
    theta, data = pendulum
    result = dd.design(data, None, dd.PID("pd"), sample_time=0.02)
    (loop,) = result.pid
    assert (loop.state, loop.velocity, loop.i, result.memory.size) == (0, 1, 0, 2)
    assert np.abs(np.linalg.eigvals(theta @ [[1, 0], [0, 1], [-loop.p, -loop.d]])).max() < 0.9


def test_a_plant_that_no_pi_can_hold_is_refused_for_that(pendulum):
    assert dd.design(pendulum[1], None, dd.PID("pi"), sample_time=0.02).cause is Cause.NO_PID
