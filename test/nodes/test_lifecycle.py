"""`managed: true`, driven through the standard services as a lifecycle manager would."""

import signal

import pytest

pytest.importorskip("rclpy")

from lifecycle_msgs.msg import Transition, TransitionEvent
from lifecycle_msgs.srv import ChangeState, GetState

from ddcontrol_ros.nodes import qos

pytestmark = pytest.mark.ros

SAFE = 0.25


def change(probe, **transition):
    request = {"transition": Transition(**transition)}
    return probe.call(ChangeState, "controller/change_state", **request).success


def state(probe):
    return probe.call(GetState, "controller/get_state").current_state.label


def send_states(puppet):
    received = puppet.probe.status["counters"]["received"]
    heard = lambda: puppet.probe.status["counters"]["received"] > received + 5  # noqa: E731
    puppet.probe.until(lambda: puppet.send(1, 0) or puppet.probe.spin(0.02) or heard(), "states")


def test_only_an_active_controller_drives(puppet, probe):
    puppet.start({"managed": True})
    events = probe.listen(TransitionEvent, "controller/transition_event", qos.STREAM)
    assert state(probe) == "unconfigured"
    assert not change(probe, id=Transition.TRANSITION_ACTIVATE) and not change(probe, id=200)
    assert not change(probe, label="fly")
    assert change(probe, id=Transition.TRANSITION_CONFIGURE) and state(probe) == "inactive"
    assert not probe.switch("enable", True).success and probe.switch("enable", False).success
    send_states(puppet)
    assert not puppet.commands

    for way_out, end in (("deactivate", "inactive"), ("shutdown", "finalized")):
        assert change(probe, label="activate") and state(probe) == "active"
        probe.until(lambda: puppet.send(1, 0) or probe.spin(0.02) or puppet.last == -2, "the law")
        assert change(probe, label=way_out) and state(probe) == end
        probe.until(lambda: puppet.last == SAFE, "safe_input, with no state to answer")
        assert not probe.switch("enable", True).success
        assert puppet.ask(1, 0) == SAFE
    probe.until(lambda: events and events[-1].goal_state.label == "finalized", "the event")


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_one_that_was_never_activated_ends_without_a_command(puppet, probe, processes, how):
    puppet.start({"managed": True, "state_timeout": 0.1})
    send_states(puppet)
    probe.check = lambda: None
    processes.stop("controller", how)
    probe.until(lambda: probe.node.count_publishers("/drive") < 2, "the watchdog's end")
    probe.spin(0.5)
    assert not puppet.commands and "Traceback" not in processes.output("controller")
