"""A trajectory read from its bytes is the one that rclpy reads."""

import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

pytest.importorskip("rclpy")
pytest.importorskip("trajectory_msgs")

from builtin_interfaces.msg import Duration
from rclpy.serialization import serialize_message
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from ddcontrol_ros.nodes.robot.references import points_of
from ddcontrol_ros.nodes.wire.layout import Unsupported
from ddcontrol_ros.nodes.wire.trajectory import read_trajectory
from ddcontrol_ros.runtime import Trajectory

FIELDS = "positions", "velocities", "accelerations", "effort"


def message_of(shapes, names=("a", "b"), frame=""):
    rng = np.random.default_rng(0)
    message = JointTrajectory(joint_names=list(names))
    message.header.frame_id = frame
    message.header.stamp.sec, message.header.stamp.nanosec = 7, 250_000_000
    for number, widths in enumerate(shapes):
        rows = {key: rng.normal(size=w).tolist() for key, w in zip(FIELDS, widths, strict=True)}
        time = Duration(sec=number - 1, nanosec=int(rng.integers(10**9)))
        message.points.append(JointTrajectoryPoint(**rows, time_from_start=time))
    return message


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.tuples(st.tuples(*[st.integers(0, 3)] * 4), st.integers(1, 5)), max_size=4),
    st.lists(st.text("aé_", max_size=6), max_size=3),
    st.text("ab", max_size=8),
)
def test_points_of_any_shapes_are_read_as_rclpy_reads_them(runs, names, frame):
    message = message_of([shape for shape, count in runs for _ in range(count)], names, frame)
    stamp, (read_names, times, *fields) = read_trajectory(serialize_message(message))
    _, wanted_times, *wanted = points_of(message)
    assert (stamp, read_names, list(times)) == (7.25, names, wanted_times)
    for rows, wanted_rows in zip(fields, wanted, strict=True):
        assert [list(row) for row in rows] == [list(row) for row in wanted_rows]


def test_a_long_one_comes_as_whole_arrays_and_gives_the_same_curve():
    message = message_of([(2, 2, 0, 2)] * 2500)
    _, fields = read_trajectory(serialize_message(message))
    assert [each.shape for each in fields[2:]] == [(2500, 2), (2500, 2), (2500, 0), (2500, 2)]
    ours, theirs = Trajectory(*fields), Trajectory(*points_of(message))
    for time in (3.3, 2000.1, 2490.7):
        np.testing.assert_array_equal(ours.at(time), theirs.at(time))
        np.testing.assert_array_equal(ours.effort_at(time)[1], theirs.effort_at(time)[1])


def test_bytes_that_are_cut_short_or_claim_more_points_are_not_read():
    message = message_of([(2, 2, 0, 0)] * 3, names=[])
    data, last = serialize_message(message), message.points[-1].time_from_start
    length = data.index(struct.pack("=iI", last.sec, last.nanosec)) + 8  # spare bytes follow
    assert len(read_trajectory(data[:length])[1][1]) == 3
    boasting = data[:24] + b"\xff\xff\xff\x7f" + data[28:]
    for wrong in [boasting, b"\0\7" + data[2:], *(data[:end] for end in range(length))]:
        with pytest.raises(Unsupported):
            read_trajectory(wrong)
