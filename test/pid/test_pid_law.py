"""A PID is a K on ξ, and its figures are those of the textbook loop."""

import json

import numpy as np
import pytest

import ddcontrol_ros as dd
from ddcontrol_ros.data import ArxStructure
from ddcontrol_ros.solvers.pid import gain_of, memory_for


@pytest.mark.parametrize("filter_", [0.0, 0.3])
@pytest.mark.parametrize("velocity", [None, 2])
def test_the_gain_commands_what_the_textbook_law_does(filter_, velocity):
    loops = [dd.PidGains(2, 3, 0.4, filter_, 1, velocity), dd.PidGains(-1, 0, 0.2, 0, 0)]
    memory, h = memory_for(loops, ArxStructure(3, 2, delay=2)), 0.1
    K, xi = gain_of(loops, memory, h), np.zeros(memory.size)
    sums, rates, last = np.zeros(2), np.zeros(2), np.zeros(3)
    for x in np.random.default_rng(0).standard_normal((20, 3)):
        xi[:3] = x
        u = K @ xi
        for j, loop in enumerate(loops):
            rate = (x - last)[loop.state] / h if loop.velocity is None else x[loop.velocity]
            rates[j] += h / (loop.filter + h) * (rate - rates[j])
            sums[j] += h * x[loop.state]
            assert u[j] == pytest.approx(
                -loop.p * x[loop.state] - loop.i * sums[j] - loop.d * rates[j]
            )
        xi, last = memory.known_rows() @ np.append(xi, u), x


def test_the_figures_are_those_of_the_true_loop(tuned):
    process, result = tuned("hot end")
    own = dd.PidGains(2.0, 0.05, 4.0, filter=3.0)
    figures = result.figures_of([own])
    assert figures.peak == pytest.approx(process.peak(own), rel=0.05)
    assert figures.settling_time == pytest.approx(process.settling_time(own), rel=0.1)
    assert figures.integrated_error[0] == pytest.approx(process.error(own), rel=0.05)
    # A P law passes white noise on nearly as it is: 1 % of a range of 2.5.
    assert result.figures_of([dd.PidGains(0.5)]).command_noise[0] == pytest.approx(0.013, rel=0.2)


def test_a_document_keeps_its_pid_and_verifies_only_with_the_gains_of_its_k(tuned):
    process, result = tuned("hot end")
    text = dd.Design.from_result(result, ["y"], ["u"], process.step).to_json()
    stored = dd.Design.from_json(text)
    assert stored.verify() and stored.pid == result.pid and stored.loop == result.loop
    document = json.loads(text)
    document["pid"][0]["p"] *= 10
    assert not dd.Design.from_json(json.dumps(document)).verify()
    document["pid"][0]["state"] = "z"
    with pytest.raises(dd.InputError, match="'z'"):
        dd.Design.from_json(json.dumps(document))


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda data: dd.PID("pdi"), "law"),
        (lambda data: dd.PID(pair=(0, 0)), "pair"),
        (lambda data: dd.PID(settling_time=0), "settling_time"),
        (lambda data: dd.PidGains(float("nan")), "p"),
        (lambda data: dd.design(data, objective=dd.PID()), "sample_time"),
        (lambda data: dd.design(data, objective=dd.PID(pair=[1]), sample_time=1), "pair"),
        (lambda data: dd.certify(data, [dd.PidGains(1, state=1)], sample_time=1), "state"),
    ],
)
def test_bad_input_is_named(call, named):
    with pytest.raises(dd.InputError, match=named):
        call(dd.Data(*np.random.default_rng(0).standard_normal((2, 50))))
