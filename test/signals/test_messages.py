"""Naming, reading and writing numbers in messages."""

from types import SimpleNamespace as Fields

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ddcontrol_ros import InputError
from ddcontrol_ros.signals import MessageReader, MessageWriter, Signal, stamp_of
from ddcontrol_ros.signals.fields import paths_in
from ddcontrol_ros.signals.writer import Constant, at_rest

POLE = ["/j:position[cart]", "/j:position[pole]", "/j:velocity[pole]"]


def joints(names, position, velocity=(), effort=()):
    return Fields(name=names, position=position, velocity=velocity, effort=effort)


def imu(angles, scale=1.0):
    x, y, z, w = scale * Rotation.from_euler("xyz", angles).as_quat()
    return Fields(orientation=Fields(x=x, y=y, z=z, w=w))


def message(package, name):
    pytest.importorskip("rclpy")
    return getattr(pytest.importorskip(f"{package}.msg"), name)()


def test_a_joint_name_may_hold_dots_colons_and_slashes():
    reader = MessageReader(["/j:position[arm/a.1::b]", "/j:position['0']"])
    assert reader.read(joints(["x", "0", "arm/a.1::b"], [1.0, 2.0, 3.0])).tolist() == [3.0, 2.0]


@pytest.mark.parametrize(
    "text",
    ["/j", "/j:", ":x", "/a b:x", "/j:x[", "/j:x[]", "/j:x[-1]", "/j:x..y", "/j:__class__", 3],
)
def test_a_malformed_signal_is_refused(text):
    with pytest.raises(InputError):
        Signal.parse(text)


def test_joints_are_read_by_name_when_their_order_changes():
    reader = MessageReader(POLE)
    for _ in range(2):
        assert reader.read(joints(["cart", "pole"], [1, 2], [3, 4])).tolist() == [1, 2, 4]
        assert reader.read(joints(["pole", "cart"], [2, 1], [4, 3])).tolist() == [1, 2, 4]


@pytest.mark.parametrize(
    ("other", "problem"),
    [
        (joints(["left", "right"], [7, 8], [9, 9]), "does not name 'cart'"),
        (joints([], []), "does not name"),
        (joints(["cart", "pole"], [7, 8]), "0 entries for 2 names"),
        (joints(["cart", "pole"], [7, 8, 9], [1, 1]), "3 entries for 2 names"),
        (joints(["cart", "pole"], [7, np.nan], [1, 1]), "position[pole] is nan"),
        (Fields(data=1.0), "no field 'position'; the fields there are data"),
    ],
)
def test_a_message_that_lacks_a_value_is_skipped_and_counted(other, problem):
    reader = MessageReader(POLE)
    ours = joints(["cart", "pole"], [1, 2], [3, 4], effort=[np.nan, np.nan])
    assert reader.read(ours).tolist() == [1, 2, 4]
    assert reader.read(other) is None
    assert reader.read(ours).tolist() == [1, 2, 4]
    assert reader.skipped == 1
    assert problem in reader.problem


def test_names_are_found_above_the_array_and_within_its_entries():
    state = Fields(joint_names=["a", "b"], feedback=Fields(positions=[1.0, 2.0]))
    frames = [Fields(child_frame_id=name, x=x) for name, x in (("base", 5.0), ("tool", 6.0))]
    assert MessageReader(["/s:feedback.positions[b]"]).read(state) == 2.0
    reader = MessageReader(["/tf:transforms[tool].x"])
    assert reader.read(Fields(transforms=frames)) == 6.0
    assert reader.read(Fields(transforms=frames[::-1])) == 6.0


def test_angles_agree_with_scipy_whatever_the_quaternions_length():
    for angles in np.random.default_rng(0).uniform(-1.5, 1.5, (20, 3)) * [2, 1, 2]:
        reader = MessageReader(f"/imu:orientation.{a}" for a in ("roll", "pitch", "yaw"))
        assert reader.read(imu(angles, scale=-3.0)) == pytest.approx(angles)
    assert reader.read(imu([0, 0, 0], scale=0.0)) is None


def test_yaw_counts_turns_until_the_robot_is_put_back():
    reader, turning = MessageReader(["/imu:orientation.yaw"]), np.arange(0, 15, 0.3)
    assert [reader.read(imu([0, 0, yaw]))[0] for yaw in turning] == pytest.approx(turning)
    assert reader.read(imu([0, 0, 0.1])) == pytest.approx(0.1)


def test_a_stamp_left_at_zero_is_no_stamp():
    def stamped(sec, nanosec):
        return Fields(header=Fields(stamp=Fields(sec=sec, nanosec=nanosec)))

    assert stamp_of(stamped(3, 500_000_000)) == 3.5
    assert stamp_of(stamped(0, 0)) is None
    assert stamp_of(Fields(data=1.0)) is None


def test_every_listed_path_of_a_real_message_can_be_read():
    odometry = message("nav_msgs", "Odometry")
    paths = list(paths_in(odometry))
    assert {"pose.pose.orientation.yaw", "twist.twist.linear.x"} < set(paths)
    assert MessageReader(f"/odom:{path}" for path in paths).read(odometry).tolist() == [0.0] * 12


def test_arrays_and_names_grow_to_take_the_inputs():
    array = message("std_msgs", "Float64MultiArray")
    writer = MessageWriter(["/c:data[2]", "/c:data[0]"])
    assert list(writer.write(array, np.array([1.0, 2.0])).data) == [2.0, 0.0, 1.0]
    assert list(writer.write(array, [3, 4]).data) == [4.0, 0.0, 3.0]
    state = message("sensor_msgs", "JointState")
    MessageWriter(["/c:effort[b]", "/c:velocity[a]"]).write(state, [1.0, 2.0])
    assert (state.name, list(state.effort), list(state.velocity)) == (["b", "a"], [1, 0], [0, 2])


def test_nested_messages_are_made_and_integers_stay_in_range():
    polygon = MessageWriter(["/c:points[1].x"]).write(message("geometry_msgs", "Polygon"), [2.0])
    assert [point.x for point in polygon.points] == [0.0, 2.0]
    writer, pwm = MessageWriter(["/c:data"]), message("std_msgs", "UInt8")
    assert [writer.write(pwm, [u]).data for u in (-5.0, 7.6, 300.0)] == [0, 8, 255]


@pytest.mark.parametrize("path", ["linear.x", "twist.linear", "twist[0]", "header.frame_id"])
def test_a_path_that_does_not_fit_the_type_names_the_type(path):
    with pytest.raises(InputError, match="TwistStamped"):
        MessageWriter([f"/cmd_vel:{path}"]).write(message("geometry_msgs", "TwistStamped"), [1.0])


@pytest.mark.parametrize(("kind", "speed"), [("AckermannDrive", "0"), ("ServoCommand", "2")])
def test_the_type_tells_whether_a_field_named_speed_drives_the_robot(kind, speed):
    stamped = Fields(drive=type(kind, (Fields,), {})(speed=2.0, acceleration=1.0))
    constants = map(Constant.parse, ["/c:drive.speed=2", "/c:drive.acceleration=1"])
    assert [each.text for each in at_rest(stamped, constants)] == [speed, "1"]
