"""Data that do not mean what they seem to: each ends in a sound gain, or names its cause."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

import ddcontrol_ros as dd
from benchmarks.hidden import Machine, Trial, tally
from benchmarks.linear import Plant, held
from ddcontrol_ros.certificate.effect import effect
from ddcontrol_ros.certificate.search import Search
from ddcontrol_ros.data import ArxStructure, Window
from ddcontrol_ros.data.transforms import shifted
from ddcontrol_ros.synthesis.attempt import validated
from ddcontrol_ros.synthesis.automatic import design_automatically
from ddcontrol_ros.validation.causes import OBJECTIONS, Cause
from ddcontrol_ros.validation.long_fit import LongData

AUTO = {"lags": "auto", "delay": "auto"}
WEIGHTS = dd.LQR([100, 1], 1)
NAMES = (["angle", "speed"], ["torque"])


def joint(step=0.02, spring=-3.0, gain=8.0):
    whole = expm(step * np.array([[0, 1, 0], [spring, -0.8, gain], [0, 0, 0]]))
    return Plant(whole[:2, :2], whole[:2, 2:])


def experiment(plant, samples=1500, seed=0, actuator=lambda u: u, hold=3):
    rng = np.random.default_rng(seed)
    u = rng.uniform(-1, 1, (samples // hold, 1)).repeat(hold, axis=0)
    noise = [1e-4, 2e-3] * rng.standard_normal((len(u), 2))
    return plant.run(np.zeros(2), actuator(u), noise)[0], u


def encoder_log(samples=5000, seed=0):
    """Balance a pendulum at 500 Hz on a coarse encoder. Return its trial, with the angle alone."""
    rng, plant = np.random.default_rng(seed), joint(0.002, spring=150.0, gain=40.0)
    shake = held(rng, samples, 1, 25)[:, 0]
    angle, u, x, speed = np.zeros(samples), np.zeros(samples), np.zeros(2), 0.0
    for k in range(samples):
        angle[k] = np.round(x[0] / 0.003) * 0.003
        speed += 0.2 * ((angle[k] - angle[k - 1]) / 0.002 - speed)
        u[k] = 0.4 * shake[k] - 12 * angle[k] - 0.6 * speed
        x = plant.A @ x + plant.B[:, 0] * (u[k] + 0.1 * rng.standard_normal())
    data = dd.Data(angle, u)
    return Trial(Machine(plant, np.eye(1, 2), 1), 0.0, data, dd.LQR(*data.std**-2.0))


def test_no_memory_certifies_an_unstable_gain_for_a_coarse_encoder():
    trial = encoder_log(10_000)
    soft = dd.LQR(1, 4)
    results = [dd.design(trial.data, objective=soft, lags=lags) for lags in range(1, 6)]
    assert all(trial.radius(result) < 1 for result in results if result.certified)
    memory = ArxStructure(1, 1, lags=2)
    search = Search(dd.Estimated().plants(trial.data, memory), soft.goal(memory))
    proven = replace(results[1], claim=search.centred())
    assert trial.radius(proven) > 1, "the proof alone lets an unstable gain through"
    found = dd.design(trial.data, objective=soft, **AUTO)
    assert found.certified and trial.radius(found) < 1


def test_a_window_leaves_a_filtered_velocity_out_and_keeps_its_choice():
    trial = encoder_log()
    ((angle, u),) = trial.data.episodes
    speed = np.zeros_like(angle)
    for k in range(1, len(angle)):
        speed[k] = 0.4 * speed[k - 1] + 0.6 * (angle[k] - angle[k - 1]) / 0.002
    window = Window(2, 1, 5000, **AUTO)
    window.add(np.hstack([angle, speed])[:-1], u)
    data = dd.Data.from_bytes(window.data().to_bytes())
    weights = dd.LQR([400, 1], 1)
    result = dd.design(data, objective=weights, **AUTO)
    assert result.certified and result.left_out == (1,)
    assert not result.K[:, 1 : 2 * result.lags : 2].any()
    on_angle = np.delete(result.K, range(1, 2 * result.lags, 2), axis=1)
    assert trial.radius(replace(result, claim=replace(result.claim, K=on_angle))) < 1
    document = dd.Design.from_json(dd.Design.from_result(result, *NAMES, 0.002).to_json())
    assert document.verify().holds and document.plants.left_out == (1,)
    again = dd.design(data, objective=weights, start=result, **AUTO)
    assert (again.memory, again.kept_for) == (result.memory, result.kept_for + 1)
    careless = dd.design(
        data.excerpt(), objective=dd.LQR([400, 0], 1), lags=result.lags, delay=result.delay
    )
    assert result.cost_of(careless.K) > 1.02 * result.cost, "the velocity still costs"


def test_a_state_that_repeats_another_is_left_out():
    x, u = experiment(joint())
    result = dd.design(dd.Data(np.c_[x, 57.3 * x[:, 0]], u), objective=dd.LQR([100, 1, 0], 1))
    assert result.left_out == (2,)
    plain = dd.design(dd.Data(x, u), objective=WEIGHTS)
    np.testing.assert_allclose(result.K, np.c_[plain.K, 0], rtol=0.01)


def test_measured_states_with_little_noise_are_all_read():
    rng = np.random.default_rng(0)
    plant = Plant.random(rng, 6, 2, 0.9)
    x, u = plant.run(np.zeros(6), rng.normal(size=(1000, 2)), rng.normal(0, 1e-3, (1000, 6)))
    result = dd.design(dd.Data(x, u), objective=dd.LQR(1, 1), lags=2)
    assert result.certified and not result.plants.unread.any()


def test_a_position_that_sums_its_rate_exactly_stays_in_the_long_fit():
    plant = Plant(np.array([[1, 0.02], [0, 0.95]]), np.array([[0], [0.1]]))
    rng = np.random.default_rng(0)
    u = held(rng, 1500, 1, 3)
    x = plant.run(np.zeros(2), u, [0, 2e-3] * rng.standard_normal((1500, 2)))[0]
    result = dd.design(dd.Data(x, u), objective=WEIGHTS)
    assert result.validator.relations.derived == ()
    long = result.validator.long_data(result.memory)
    true = np.abs(np.linalg.eigvals(plant.A + plant.B @ result.K)).max()
    assert long.ladder[0].loop(result.K, result.memory).radius == pytest.approx(true, abs=0.01)


@pytest.mark.parametrize("samples", [150, 300, 600, 1200])
def test_a_simulation_without_noise_gets_the_best_gain(samples):
    plant, rng = joint(spring=20.0), np.random.default_rng(0)
    x, u = np.zeros((samples + 1, 2)), held(rng, samples, 1, 3)
    for k in range(samples):
        u[k] = 0.3 * u[k] - x[k] @ [3.5, 0.3]
        x[k + 1] = plant.A @ x[k] + plant.B @ (u[k] + 2.5 * (np.sin(x[k, 0]) - x[k, 0]))
    result = dd.design(dd.Data(x, u), objective=WEIGHTS)
    assert result.certified and result.validator.in_doubt(result.plants)
    np.testing.assert_allclose(result.K, plant.lqr(np.diag([100, 1]), np.eye(1)), rtol=0.02)


def test_the_long_fit_has_the_true_loop():
    plant, K = joint(), np.array([[-0.3, -0.05, 0.1, 0.0, 0.2, -0.01]])
    memory = ArxStructure(2, 1, lags=2, integral=(0,))
    theta = memory.known_rows()
    theta[:2, :2], theta[:2, -1:] = plant.A, plant.B
    true = np.abs(np.linalg.eigvals(theta @ np.vstack([np.eye(6), K]))).max()
    long = LongData.of(dd.Data(*experiment(plant, 6000)), memory)
    loop = long.ladder[2].loop(K, memory)
    assert loop.radius == pytest.approx(true, abs=1e-3)
    assert (loop.clearance > 0) == (true < 1)


@pytest.mark.parametrize("phase", [0, 2])
def test_repeated_readings_are_named_and_auto_takes_their_rate(phase):
    plant = joint()
    x, u = experiment(plant, 3000)
    data = dd.Data(x[np.arange(len(x)) // 4 * 4][phase:], u[phase:])
    refusal = dd.design(data, objective=WEIGHTS, sample_time=0.02)
    assert (
        refusal.cause is Cause.REPEATS
        and "12.5 Hz" in refusal.reason
        and "0.08 s" in refusal.reason
    )
    choice = design_automatically(data, objective=WEIGHTS)
    trial = Trial(Machine(plant, np.eye(2), 1), 0.0, data, WEIGHTS)
    assert choice.stride == 4 and trial.radius(choice.result, 4) < 1


def test_an_input_a_row_late_is_named_and_serves_once_shifted():
    x, u = experiment(joint(), hold=1)
    late = dd.Data(x[1:], u)
    refusal = dd.design(late, objective=WEIGHTS, names=NAMES, **AUTO)
    assert refusal.cause is Cause.LATE_INPUT
    fixed, plain = (dd.design(d, objective=WEIGHTS) for d in (shifted(late, 1), dd.Data(x, u)))
    np.testing.assert_allclose(fixed.K, plain.K, rtol=0.01)


def test_strong_feedback_on_noise_is_no_late_input():
    rng, plant = np.random.default_rng(0), joint(spring=10.0)
    pushes = [0, 0.05] * rng.standard_normal((4000, 2))
    shake = 0.02 * rng.standard_normal((4000, 1))
    x, u = plant.run(np.zeros(2), shake, pushes, np.array([[-8.0, -3.0]]))
    assert dd.design(dd.Data(x, u), objective=WEIGHTS).cause is not Cause.LATE_INPUT


@pytest.mark.parametrize(
    ("actuator", "words"),
    [(lambda u: u - u.clip(-0.7, 0.7), "dead band"), (lambda u: u.clip(-0.15, 0.15), "clips")],
)
def test_a_knee_is_named_and_refuses_only_a_gain_that_it_makes_unstable(actuator, words):
    plant = joint()
    data = dd.Data(*experiment(plant, actuator=actuator))
    soft, hard = (dd.design(data, objective=dd.LQR([10 * w, w], 1)) for w in (1, 10_000))
    assert soft.certified and plant.radius(soft.K) < 1
    assert hard.cause is Cause.ACTUATOR
    assert words in soft.reason and words in hard.reason


@pytest.mark.parametrize(("turn", "low"), [(2 * np.pi, -np.pi), (2 * np.pi, 0), (360, -180)])
def test_an_angle_that_wraps_gives_the_gain_of_one_that_does_not(turn, low):
    x, u = experiment(joint())
    x[:, 0] *= turn / (2 * np.pi) / 4
    wrapped = np.c_[x[:, 0] % turn + low, x[:, 1]]
    episodes = [(wrapped[:700], u[:700]), (wrapped[700:], u[700:])]
    plain = dd.design(dd.Data(x, u), objective=WEIGHTS)
    result = dd.design(dd.Data.from_episodes(episodes), objective=WEIGHTS)
    assert result.outliers == 0
    np.testing.assert_allclose(result.K, plain.K, rtol=0.005)


def test_a_smooth_input_gives_real_feedback_and_never_a_gain_that_replays_it():
    rng, time = np.random.default_rng(0), np.arange(3000)[:, None]
    u = np.sin(0.01 * time) + 0.5 * np.sin(0.023 * time) + 1e-5 * rng.standard_normal(time.shape)
    plant = Plant(np.array([[0.9]]), np.array([[0.1]]))
    x, _ = plant.run(np.zeros(1), u, 0.01 * rng.standard_normal(u.shape))
    result = dd.design(dd.Data(x, u), objective=dd.LQR(10, 1), delay=1)
    ((on_state, on_command),) = result.K
    assert abs(np.linalg.eigvals([[0.9 + 0.1 * on_state, 0.1 * on_command], *result.K])).max() < 0.9
    replaying = validated(replace(result, claim=replace(result.claim, K=np.array([[-0.01, 0.99]]))))
    assert replaying.cause is Cause.REPLAY
    assert "more samples" not in " ".join([replaying.reason, *replaying.advice])


def test_a_stated_bound_keeps_its_certificate_and_gets_a_warning():
    plant = Plant(np.array([[0.98]]), np.array([[0.05]]))
    rng = np.random.default_rng(0)
    u = held(rng, 1508, 1, 40)
    x, _ = plant.run(np.zeros(1), u[:-8], 1e-3 * rng.standard_normal((1500, 1)))
    for inputs, warned in ((u[8:], True), (u[:-8], False)):
        errors = np.linalg.lstsq(np.c_[x[:-1], inputs], x[1:], rcond=None)[1]
        result = dd.design(dd.Data(x, inputs), dd.EnergyBound(1.01 * errors[0]), dd.LQR(1000, 1))
        assert result.certified
        assert any(line.startswith("Warning") for line in result.advice) == warned


@pytest.mark.parametrize(
    ("gain", "stabilises", "holds"), [(7.0, True, True), (2.0, True, False), (80.0, False, False)]
)
def test_new_data_judge_a_gain_by_its_effect(gain, stabilises, holds):
    result = dd.design(dd.Data(*experiment(joint())), objective=WEIGHTS)
    design = dd.Design.from_result(result, *NAMES, 0.02)
    data = dd.Data(*experiment(joint(gain=gain), seed=1))
    found = effect(design, data)
    assert not design.agrees_with(data).holds, "each of these plants differs significantly"
    assert (found.stabilises, found.holds) == (stabilises, holds)
    assert stabilises == (joint(gain=gain).radius(result.K) < 1)


def test_new_data_without_excitation_do_not_reject_a_stable_gain():
    plant, time = joint(), np.arange(1500)[:, None]
    result = dd.design(dd.Data(*experiment(plant)), objective=WEIGHTS, lags=2, delay=1)
    rng = np.random.default_rng(1)
    u = np.sin(0.03 * time) + 1e-4 * rng.standard_normal(time.shape)
    x, _ = plant.run(np.zeros(2), u, [1e-4, 2e-3] * rng.standard_normal((1500, 2)))
    found = effect(dd.Design.from_result(result, *NAMES, 0.02), dd.Data(x, u))
    assert found.holds and found.stabilises is not False


@pytest.mark.slow
def test_no_certified_gain_is_unstable_on_plants_with_hidden_faults():
    counts = list(tally(range(5000, 5030)).values())
    assert not sum(each["unstable"] for each in counts)
    assert sum(each["declined"] for each in counts) < 0.6 * sum(each["plants"] for each in counts)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [505, 561, 10457, 10839, 15983, 26020, 26413, 50805, 50832])
def test_a_slow_mode_that_the_states_hardly_show_gives_no_certificate(seed):
    for result, _ in Trial.draw(seed).designs().values():
        assert result.cause in (Cause.TOO_WIDE, *OBJECTIONS)


@pytest.mark.parametrize("seed", [910069, 920478, 920759])
def test_a_slow_zero_that_turns_the_steady_gain_round_gives_no_certificate(seed):
    trial = Trial.draw(seed)
    assert not dd.design(trial.data, objective=trial.objective, **AUTO).certified


@pytest.mark.parametrize("seed", [50897, 910571, 920227])
def test_a_gain_for_one_signal_under_feedback_holds_its_slow_modes(seed):
    trial = Trial.draw(seed)
    result = design_automatically(trial.data, objective=trial.objective, may_slow=False).result
    assert result.certified and trial.radius(result) < 1


@pytest.mark.parametrize("seed", range(3))
def test_the_first_sample_of_a_log_does_not_move_the_steady_gain_of_its_long_fit(seed):
    rng = np.random.default_rng(seed)
    u = rng.standard_normal((4000, 1))
    x, _ = Plant(np.array([[0.995]]), np.array([[0.05]])).run(np.zeros(1), u, 0 * u)
    x += 0.1 * rng.standard_normal(x.shape)
    found = []
    for first in (-3.0, 3.0):
        u[0] = first
        long = LongData.of(dd.Data(x, u), ArxStructure(1, 1))
        fit = replace(long, free_starts=True).ladder[-1].predictor
        on_inputs = fit.signal == 1
        error = abs(fit.noise.item()) * np.linalg.norm(fit.shape @ on_inputs)
        found.append(fit.centre[0] @ on_inputs / error)
    assert abs(found[0] - found[1]) < 0.1


@pytest.mark.parametrize(("samples", "told"), [(200, True), (300, False)])
def test_a_certificate_from_a_short_log_says_what_it_may_miss(samples, told):
    x, u = experiment(joint())
    result = dd.design(dd.Data(x[: samples + 1], u[:samples]), objective=WEIGHTS)
    assert result.certified and ("can hide a mode" in result.reason) == told
