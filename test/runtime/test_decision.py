"""What the learner does with a certified result, by what it knows of the robot."""

import pytest

from ddcontrol_ros.runtime.learner.decision import decide
from ddcontrol_ros.runtime.learner.inbox import Inbox, RobotStatus, WindowMessage
from ddcontrol_ros.runtime.learner.motion import MotionLearner
from ddcontrol_ros.runtime.learner.publisher import CHANGED, Publisher
from ddcontrol_ros.runtime.protocol.health import Journal


@pytest.fixture
def learned(kit):
    """A publisher that has published a result, and a function that decides on it again."""
    run = kit.loop()
    run.run(10)
    settings, result = run.learner.settings, run.learner.result
    assert result.certified
    motion, publisher = MotionLearner(settings), Publisher(settings, None, Journal())
    publisher.publish(motion.document(result, settings.sample_time))
    robot = RobotStatus(settings.vector("setpoint"), settings.sample_time)

    def again(requested=None, total=result.samples):
        inbox = Inbox(robot, WindowMessage(total=total))
        return decide(result, requested, settings, inbox, motion, publisher)

    return publisher, again


def test_a_gain_that_is_no_better_is_published_only_on_request(learned):
    _, again = learned
    assert again() == (None, None)
    assert again("asked") == ("asked", None)


@pytest.mark.parametrize("requested", [None, "asked"])
def test_a_gain_that_failed_on_the_robot_is_not_published_again(learned, requested):
    publisher, again = learned
    assert publisher.hear({"failed": [publisher.gain.version]})
    decision = again(requested)
    assert decision.cause is None and decision.objection


def test_after_a_change_a_gain_waits_for_more_than_the_first_samples(learned):
    publisher, again = learned
    publisher.void = CHANGED
    assert again(total=50).cause is None
    assert again().cause == CHANGED
