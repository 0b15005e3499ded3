"""Reading and writing messages as bytes gives what rclpy gives."""

import math
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

pytest.importorskip("rclpy")

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu, JointState, Joy, NavSatStatus
from std_msgs.msg import (
    Float32MultiArray,
    Float64,
    Float64MultiArray,
    Int16MultiArray,
    MultiArrayDimension,
)

from ddcontrol_ros import InputError
from ddcontrol_ros.nodes.robot.topics import message_type
from ddcontrol_ros.nodes.wire.decoder import Decoder
from ddcontrol_ros.nodes.wire.encoder import Encoder, _stamp_of
from ddcontrol_ros.signals import MessageReader, MessageWriter, Signal, stamp_of
from ddcontrol_ros.signals.writer import Constant

seeded = settings(max_examples=120, derandomize=True, deadline=None, database=None)
JOINTS = ["a", "elbow", "wrist_1", "épaule"]
WANTED = ["position[elbow]", "velocity[a]", "position[épaule]"]


def signals(paths):
    return [Signal("/t", path) for path in paths]


def by_rclpy(kind, data, paths):
    try:
        message = deserialize_message(data, kind)
    except (RuntimeError, ValueError, SystemError):
        return None, None
    return MessageReader(signals(paths)).read(message), stamp_of(message)


def assert_same(got, wanted):
    np.testing.assert_array_equal(got[0], wanted[0])
    assert got[1] == wanted[1]


def joint_state_bytes(order, stamp, frame, names, arrays):
    """CDR written by hand, since rclpy writes only this machine's byte order."""
    body = bytearray()

    def put(code, *values):
        for value in values:
            body.extend(b"\xaa" * (-len(body) % struct.calcsize(code)))
            body.extend(struct.pack(order + code, value))

    def put_text(text):
        put("I", len(text.encode()) + 1)
        body.extend(text.encode() + b"\0")

    put("i", *stamp)
    put_text(frame)
    put("I", len(names))
    for name in names:
        put_text(name)
    for values in arrays:
        put("I", len(values))
        put("d", *values)
    return (b"\0\0\0\0" if order == ">" else b"\0\1\0\0") + bytes(body)


@st.composite
def joint_states(draw):
    names = list(
        draw(st.permutations(JOINTS + draw(st.lists(st.sampled_from(["a", "x"]), max_size=2))))
    )
    names = names[: draw(st.sampled_from([9, 9, 9, 9, 3, 0]))]
    numbers = st.floats(-9, 9) if draw(st.integers(0, 4)) else st.floats()
    lengths = st.sampled_from([len(names)] * 6 + [0, 1])
    arrays = [[draw(numbers) for _ in range(draw(lengths))] for _ in range(3)]
    stamp = (draw(st.integers(0, 2**31 - 1)), draw(st.integers(0, 10**9 - 1)))
    frame = draw(st.text("base", max_size=9))
    data = joint_state_bytes(draw(st.sampled_from("<>")), stamp, frame, names, arrays)
    return data if draw(st.integers(0, 4)) else data[: draw(st.integers(0, len(data) - 1))]


def whole_joint_state(names, order="<"):
    values = [float(JOINTS.index(name)) for name in names]
    return joint_state_bytes(order, (5, 6), "", names, [values, values, []])


@seeded
@given(joint_states())
def test_joint_states_in_any_order_byte_order_and_length_read_as_rclpy_reads_them(data):
    decoder = Decoder(signals(WANTED))
    decoder.read(JointState, whole_joint_state(JOINTS))
    assert_same(decoder.read(JointState, data), by_rclpy(JointState, data, WANTED))


def test_a_changing_joint_order_does_not_need_rclpy():
    decoder = Decoder(signals(WANTED))
    random = np.random.default_rng(0)
    for k in range(50):
        data = whole_joint_state(random.permutation(JOINTS).tolist(), "<>"[k % 2])
        assert decoder.read(JointState, data)[0].tolist() == [1, 0, 3]
    assert decoder.direct == 49


CASES = [
    (Float64, ["data"]),
    (Float64MultiArray, ["data[2]", "data[0]", "data[1]"]),
    (Float32MultiArray, ["data[1]", "data[3]"]),
    (Int16MultiArray, ["data[0]", "data[1]"]),
    (Twist, ["linear.x", "angular.z"]),
    (TwistStamped, ["twist.angular.z", "twist.linear.x", "twist.linear.y"]),
    (Odometry, ["twist.twist.linear.x", "pose.pose.position.y", "pose.covariance[7]"]),
    (Imu, ["angular_velocity.y", "linear_acceleration.z"]),
    (Joy, ["axes[2]", "buttons[1]"]),
    (JointState, ["effort[b]", "effort[a]"]),
]
values_of = st.lists(st.floats(-1e5, 1e5), min_size=3, max_size=3)


@seeded
@given(
    st.sampled_from(CASES),
    st.lists(
        st.tuples(
            values_of, st.sampled_from(["", "", "ab", "cd", "base_link"]), st.integers(0, 12)
        ),
        min_size=2,
        max_size=4,
    ),
)
def test_other_types_read_as_rclpy_reads_them(case, stream):
    kind, paths = case
    decoder = Decoder(signals(paths))
    for values, text, cut in stream:
        message = MessageWriter(signals(paths)).write(kind(), values[: len(paths)])
        if hasattr(message, "header"):
            message.header.frame_id = text
            message.header.stamp.sec = cut
        if hasattr(message, "layout") and text:
            message.layout.dim = [MultiArrayDimension(label=text)]
        data = serialize_message(message)
        data = data[:-cut] if cut > 9 else data
        assert_same(decoder.read(kind, data), by_rclpy(kind, data, paths))


@pytest.mark.parametrize(("kind", "paths"), CASES, ids=lambda each: getattr(each, "__name__", ""))
def test_a_steady_stream_needs_rclpy_only_once(kind, paths):
    decoder = Decoder(signals(paths))
    for k in range(5):
        message = MessageWriter(signals(paths)).write(kind(), [k] * len(paths))
        assert decoder.read(kind, serialize_message(message))[0].tolist() == [k] * len(paths)
    assert decoder.direct == 4


def test_an_angle_is_left_to_the_reader_that_counts_its_turns():
    decoder = Decoder(signals(["orientation.yaw"]))
    for angle in np.arange(0, 9, 0.5):
        message = Imu()
        message.orientation.w = math.cos(angle / 2)
        message.orientation.z = math.sin(angle / 2)
        assert decoder.read(Imu, serialize_message(message))[0] == pytest.approx([angle])


@seeded
@given(st.sampled_from(CASES), values_of, st.integers(0, 2**31 * 10**9 - 1))
def test_ready_bytes_decode_to_the_message_that_the_writer_fills(case, values, now):
    kind, paths = case
    encoder = Encoder(kind, signals(paths))
    encoder.encode([7.0] * len(paths), 1)
    wanted = MessageWriter(signals(paths)).write(kind(), values[: len(paths)])
    if hasattr(wanted, "header"):
        wanted.header.stamp.sec, wanted.header.stamp.nanosec = divmod(now, 10**9)
    assert deserialize_message(encoder.encode(values[: len(paths)], now), kind) == wanted
    assert encoder.direct == (kind not in (Float32MultiArray, Int16MultiArray, Joy))


def encoded(kind, paths, constants, values):
    encoder = Encoder(kind, signals(paths), [Constant.parse(f"/t:{each}") for each in constants])
    return deserialize_message(encoder.encode(values, 3 * 10**9), kind)


def test_constants_fill_in_a_joint_trajectory():
    pytest.importorskip("trajectory_msgs")
    constants = [
        "points[0].time_from_start.nanosec=2e7",
        "joint_names[0]=wrist",
        "points[0].velocities[wrist]=0.5",
        "header.frame_id='a=b'",
        "header.stamp.sec=0",
    ]
    paths = ["points[0].positions[elbow]", "points[0].positions[wrist]"]
    message = encoded(message_type("trajectory_msgs/JointTrajectory"), paths, constants, [1.0, 2.0])
    (point,) = message.points
    assert message.joint_names == ["wrist", "elbow"]
    assert (list(point.positions), list(point.velocities)) == ([2, 1], [0.5, 0])
    assert point.time_from_start.nanosec == 20_000_000
    assert (message.header.frame_id, message.header.stamp.sec) == ("a=b", 0)


@pytest.mark.parametrize(
    ("first", "constant", "stamp"),
    [
        ({"timestamp": "uint64"}, "timestamp_sample", "timestamp"),
        ({"timestamp": "uint64"}, "timestamp", None),
        ({"header": "std_msgs/Header"}, "timestamp", "header"),
        ({"header": "std_msgs/Header"}, "header.stamp.nanosec", None),
    ],
)
def test_only_a_constant_for_the_stamp_itself_keeps_the_time_out(first, constant, stamp):
    fields = {"__msgtype__": "px4_msgs/msg/Setpoint", "get_fields_and_field_types": first.copy}
    assert _stamp_of(type("Setpoint", (), fields), signals([constant])) == stamp


@pytest.mark.parametrize(
    ("constant", "words"),
    [
        ("status", "TOPIC:PATH=VALUE"),
        ("mode=1", "no field 'mode'"),
        ("status=128", "from -128 to 127"),
        ("status=0.5", "whole number"),
        ("status=fix", "takes a number"),
        ("service=1", "one field"),
    ],
)
def test_a_constant_that_does_not_fit_is_refused(constant, words):
    with pytest.raises(InputError, match=words):
        encoded(NavSatStatus, ["service"], [constant], [1.0])
