"""The rig of the loop's benchmarks pairs commands with states rightly."""

import json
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


def test_a_design_is_being_taken_from_its_message_to_the_status_that_counts_it():
    reported = [
        (when, json.dumps({"newest": n})) for when, n in [(0, 1), (15, 1), (35, 2), (55, 2)]
    ]
    plant = SimpleNamespace(sent=[0, 10, 20, 30, 40, 50], offered=[5, 45], reported=reported)
    assert Plant.taking.fget(plant).tolist() == [False, True, True, True, False, False]
