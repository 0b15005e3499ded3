"""The rig of the loop's benchmarks pairs commands with states rightly."""

import math
from types import SimpleNamespace

import pytest

pytest.importorskip("rclpy")
pytest.importorskip("trajectory_msgs")

from benchmarks.rig import Plant


@pytest.mark.parametrize(
    ("answered", "delays"),
    [
        ([1, 12, 23, 34], [1, 2, 3, 4]),
        ([1, 35, 36, 37], [1, 25, 16, 7]),  # a stall, and then the backlog
        ([1, 37], [1, math.inf, math.inf, 7]),  # a stall, and then only the newest
    ],
)
def test_a_late_command_is_not_taken_for_a_prompt_answer_to_the_next_state(answered, delays):
    plant = SimpleNamespace(sent=[0, 10, 20, 30], answered=answered)
    assert Plant.delays.fget(plant) == delays
