"""A peak, a load and a fragile gain, in the running system."""

import json

import numpy as np
import pytest

from benchmarks.linear import Plant
from benchmarks.robustness import Machine
from ddcontrol_ros.runtime import Collector
from ddcontrol_ros.runtime.protocol.messages import (
    Envelope,
    Source,
    fingerprint,
    pack_excitation,
    pack_rows,
)
from ddcontrol_ros.sim.loop import LinearPlant, Loop


class Loaded(LinearPlant):
    """A plant with a periodic load on its input, as large as the excitation."""

    def step(self, u):
        super().step(u + 0.5 * np.sin(3 * self.time))


def test_a_peak_that_is_set_while_it_runs_acts_at_once(kit):
    run = kit.loop({"objective.r": [0.001]})
    run.run(6)
    machine = Machine(Plant(kit.A, kit.B), 2)
    assert machine.peak(run.controller.law.gain) > 1.5
    run.retune({"objective.peak": 1.25})
    assert 1.15 < machine.peak(run.controller.law.gain) < 1.27
    assert json.loads(run.designs[-1][1])["loop"]["peak"] <= 1.25


def test_it_learns_under_a_periodic_load_from_the_excitation_that_it_sent(kit):
    config = {
        "initial_gain": [-3.0, -1.0],
        "excitation.amplitude": 0.5,
        "supervisor.detect_change": False,
    }
    run = Loop(kit.settings(config), Loaded(kit.A, kit.B, kit.T, noise=1e-4, seed=0), 0)
    run.run(15)
    result = run.learner.result
    assert run.controller.status()["certified"] and result.plants.contains(kit.A, kit.B)
    excitation = np.abs(result.data.excerpt().excitation)
    assert np.quantile(excitation, 0.1) > 0.1 and excitation.max() <= 0.5


@pytest.mark.parametrize(("pole", "fragile"), [(1.0, False), (2.4, True)])
def test_the_status_warns_of_a_fragile_gain(kit, pole, fragile):
    desk = kit.Desk()
    design = kit.design(A=np.array([[1.0, 0.02], [0.1, pole]]), r=1e-3 if fragile else 1.0)
    assert desk.controller.offer(design.to_json()) is None
    desk.feed([0.0, 0.0], 3)
    assert any("fragile" in line for line in desk.controller.status()["warnings"]) == fragile


@pytest.mark.parametrize("damage", ["AAAA", 7, "é", "AAAAAAAA+H8="])
def test_a_batch_with_a_damaged_excitation_is_refused(kit, damage):
    settings, row = kit.settings(), pack_rows([1], [[0.0, 0.0]], [0.0])
    collector = Collector(settings)
    for first, note in enumerate((pack_excitation([bytes(8)]), damage)):
        notes = {"first": first, "excitation": note}
        collector.take(Envelope("batch", fingerprint(settings), Source(), notes, row).to_bytes())
    assert (collector.counters["refused"], collector.samples) == (1, 1)
