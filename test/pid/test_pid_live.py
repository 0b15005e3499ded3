"""`objective.law` in the running loop."""

import json

import numpy as np
import pytest

import ddcontrol_ros as dd
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.sim.loop import LinearPlant, Loop

WHEEL = {
    "sample_time": 0.02,
    "states": ["/wheel:data"],
    "inputs": ["/pwm:data[0]"],
    "input_min": -1,
    "input_max": 1,
    "safe_input": 0,
}


def test_a_law_that_is_set_while_running_holds_a_load_and_steps_as_promised():
    plant = LinearPlant([[0.88]], [[3.0]], 0.02, noise=0.002, sensor_noise=0.005, delay=2)
    settings = WHEEL | {"excitation.amplitude": 0.1, "synthesis.period": 4, "delay": 2}
    loop = Loop(Settings.from_dict(settings), plant)
    loop.run(9)
    loop.retune({"objective.law": "pi"})
    assert loop.run(3, until=lambda: loop.controller.version == len(loop.designs))
    design = dd.Design.from_json(loop.designs[-1][1])
    assert design.pid and loop.controller.certified
    loop.controller.freeze(True)
    loop.run(2)
    loop.controller.set_setpoint([2.0])
    speeds = []
    loop.run(2, each=lambda: speeds.append(plant.state[0]))
    assert max(speeds) / 2 - 1 == pytest.approx(design.loop.overshoot, abs=0.03)
    plant.offset = 0.02
    loop.run(2)
    assert plant.state[0] == pytest.approx(2.0, abs=0.03)


@pytest.mark.slow
def test_a_passive_node_gets_a_pi_from_a_step_that_it_only_hears():
    A, B = [[0.97, 0], [0.1, 0.9]], [[0.03], [0]]
    plant = LinearPlant(A, B, 0.1, sensor_noise=0.002, delay=3, C=[[0, 1]])
    settings = {"sample_time": 0.1, "passive": True, "objective.law": "pi", "synthesis.period": 20}
    loop = Loop(
        Settings.from_dict(WHEEL | settings), plant, driver=lambda x: [0.5 * (6 < plant.time < 33)]
    )
    assert loop.run(70, until=lambda: loop.designs)
    (gains,) = json.loads(loop.designs[0][1])["pid"]
    z = np.exp(1j * np.geomspace(1e-4, np.pi, 500))
    law = gains["p"] + gains["i"] * 0.1 / (1 - 1 / z)
    assert 1.4 < np.abs(1 / (1 + law * 0.003 / z**3 / (z - 0.97) / (z - 0.9))).max() < 1.7


def test_a_pair_that_does_not_fit_is_refused_at_the_start():
    with pytest.raises(dd.InputError, match="pair"):
        Loop(Settings.from_dict(WHEEL | {"objective": {"law": "pi", "pair": [1]}}), None)
