"""Designs that a real worker process reads get the verdicts that the controller's own would."""

import json
import os
import signal
import time

import numpy as np
import pytest

from ddcontrol_ros.nodes.process.design_worker import DesignWorker
from ddcontrol_ros.runtime import Controller
from ddcontrol_ros.runtime.protocol.messages import LearnerRequest, Source, fingerprint


def wait_for(condition):
    end = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.005)


@pytest.fixture
def start(kit):
    workers = []

    def start(patience=120.0, changes=None):
        workers.append(worker := DesignWorker(kit.settings(), patience))
        wait_for(worker.ready)
        return worker, Controller(kit.settings(changes), reader=worker.read)

    yield start
    for worker in workers:
        worker.close()


def test_the_worker_and_the_loop_agree(kit, start):
    worker, controller = start()
    alone = kit.Desk().controller
    good = json.loads(kit.design(5).to_json())
    changes = [
        {"K": [[1.0, 1.0]]},
        {"K": [[1e300, 1e300]]},
        {"states": ["x", "v"]},
        {"status": "best_effort"},
        {"reason": "x" * 2_000_000},  # more than the socket holds
        {"notes": {"mechanics": {"joints": 1}}},
        {},
        {"version": 4},
    ]
    texts = ["{", *(json.dumps(good | change) for change in changes)]
    verdicts = [controller.offer(text) for text in texts]
    assert verdicts == [alone.offer(text) for text in texts]
    assert verdicts.count(None) == 1
    assert worker.answers == len(texts)
    assert controller.counters == alone.counters
    assert controller.version == 5
    x = np.array([0.1, -0.2])
    np.testing.assert_allclose(controller.sense("/s", x, 1.0, 1.0), alone.sense("/s", x, 1.0, 1.0))
    assert worker.problem() is None


def test_a_design_is_not_lost_when_the_worker_dies_over_it(kit, start):
    worker, controller = start()
    os.kill(worker.pid, signal.SIGSTOP)
    slices = controller.offering(kit.design(1).to_json())
    next(slices)
    assert worker.waiting()
    os.kill(worker.pid, signal.SIGKILL)
    assert list(slices)[-1] is None
    assert controller.version == 1
    assert controller.offer(kit.design(2).to_json()) is None
    assert worker.answers == 0
    wait_for(worker.problem)


def test_a_late_answer_is_not_taken_for_the_next_design(kit, start):
    worker, controller = start()
    os.kill(worker.pid, signal.SIGSTOP)
    slices = controller.offering(kit.design(1).to_json())
    next(slices)
    worker.give_up()
    assert list(slices)[-1] is None
    os.kill(worker.pid, signal.SIGCONT)
    wait_for(worker.ready)
    wrong = json.loads(kit.design(2).to_json()) | {"K": [[1.0, 1.0]]}
    assert "does not hold" in controller.offer(json.dumps(wrong))
    assert worker.answers == 1


def test_a_worker_that_hangs_is_waited_for_only_so_long(kit, start):
    worker, controller = start(patience=0.05)
    os.kill(worker.pid, signal.SIGSTOP)
    assert controller.offer(kit.design(1).to_json()) is None
    assert (controller.version, worker.answers) == (1, 0)


def test_a_design_is_judged_by_the_accept_that_holds_when_it_is_taken(kit):
    settings = kit.settings({"synthesis.accept": "best_effort"})
    controller = Controller(settings)
    slices = controller.offering(kit.design(1).replace(status="best_effort").to_json())
    next(slices)
    advice = LearnerRequest(fingerprint(settings), Source(), 1.0, 100, 1.0, accept="certified")
    controller.advise(advice.to_json())
    assert "best effort" in list(slices)[-1]
