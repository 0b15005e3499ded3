"""Reading a URDF, and the model that it gives."""

import sys

import numpy as np
import pytest

from ddcontrol_ros import InputError
from ddcontrol_ros.mechanics.arm import Arm
from ddcontrol_ros.mechanics.urdf import Urdf, topic_in
from ddcontrol_ros.runtime import Controller, Learner
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.signals.joints import Joint


def link(name, mass):
    inertia = '<inertia ixx=".02" iyy=".03" izz=".015" ixy=".002" ixz="-.001" iyz="0"/>'
    inertial = f'<inertial><origin xyz=".1 .02 .15"/><mass value="{mass}"/>{inertia}</inertial>'
    return f'<link name="{name}">{inertial}</link>'


def joint(name, kind, parent, child, axis, more=""):
    return (
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz=".05 .1 .3" rpy=".3 -.2 .5"/><axis xyz="{axis}"/>'
        f'<limit effort="30" velocity="2" lower="-2" upper="2"/>{more}</joint>'
    )


# The joints stand in another order than the tree's, and than the alphabet's.
ROBOT = "".join(
    [
        '<robot name="odd"><link name="base"/>',
        *(link(name, mass) for name, mass in zip("abcde", (3, 2, 1.5, 1, 0.5), strict=True)),
        joint("grip", "revolute", "d", "e", "1 0 0"),
        joint("slide", "prismatic", "b", "c", "0.6 0 0.8"),
        joint("tilt", "revolute", "a", "b", "0 -1 0"),
        joint(
            "level",
            "revolute",
            "c",
            "d",
            "0 1 0",
            '<mimic joint="tilt" multiplier="-.5" offset=".2"/>',
        ),
        joint("turn", "continuous", "base", "a", "0 0 1"),
        "</robot>",
    ]
)
NAMES = ["slide", "turn", "tilt"]
STATES = [f"/j:{kind}[{name}]" for kind in ("position", "velocity") for name in NAMES]
CONFIG = {"sample_time": 0.01, "states": STATES, "inputs": [f"/u:data[{j}]" for j in range(3)]}


def learner(description, **changes):
    return Learner(Settings.from_dict(CONFIG | {"robot_description": description} | changes))


def test_every_kind_of_joint_gives_the_torques_of_another_engine(arms):
    mujoco = arms.mujoco
    body = Arm.of(Urdf.read(ROBOT), STATES, CONFIG["inputs"], np.zeros(6)).described
    model = mujoco.MjModel.from_xml_string(ROBOT.replace("<mimic", "<ignored"))
    model.opt.disableflags = mujoco.mjtDisableBit.mjDSBL_CONSTRAINT
    data, coupling = mujoco.MjData(model), np.zeros((5, 3))
    for column, name in enumerate(NAMES):
        coupling[model.joint(name).id, column] = 1.0
    coupling[model.joint("level").id, 2] = -0.5
    for q, v, a in np.random.default_rng(0).uniform(-4, 4, (5, 3, 3)):
        data.qpos, data.qvel, data.qacc = coupling @ q, coupling @ v, coupling @ a
        data.joint("level").qpos += 0.2
        mujoco.mj_inverse(model, data)
        expected = coupling.T @ data.qfrc_inverse
        assert body(np.r_[q, v, a]) == pytest.approx(expected, rel=1e-5)
        assert body.inertia(q) @ a == pytest.approx(expected - body(np.r_[q, v, 0 * a]), rel=1e-4)


def test_a_urdf_is_found_by_path_address_or_text_in_any_encoding(tmp_path, monkeypatch):
    path = tmp_path / "share/odd/my robot.urdf"
    path.parent.mkdir(parents=True)
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"/nowhere:{tmp_path}")
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        path.write_text(ROBOT, encoding=encoding)
        for source in (path, f"file://{path}", "package://odd/my robot.urdf", f"\n {ROBOT}"):
            assert topic_in(str(source)) is None
            assert len(Urdf.read(source).joints) == 5


def test_a_folder_of_the_topics_name_does_not_hide_the_topic(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "robot_description").mkdir()
    assert topic_in("robot_description") == "robot_description"


@pytest.mark.parametrize("form", ["{}.position", "q_{}", "/joint_states/{}/position", "pos[{}]"])
def test_joints_are_found_in_the_names_of_columns(form):
    states = [form.format("tilt"), "turn", "tilt_vel", "turntable", "level"]
    assert Urdf.read(ROBOT).measured(states) == {"tilt": Joint(0, 2), "turn": Joint(1)}


def test_inputs_that_name_their_joints_may_come_in_any_order():
    inputs = [f"/u:effort[{name}]" for name in ("tilt", "slide", "turn")]
    assert Urdf.read(ROBOT).driven(STATES, inputs) == ["tilt", "slide", "turn"]


XACRO = '<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro"><xacro:arm/></robot>'


@pytest.mark.parametrize(
    ("description", "cause"),
    [
        (XACRO, "xacro robot.urdf.xacro"),
        ('<robot name="r"><xacro:arm/></robot>', "xacro robot.urdf.xacro"),
        (ROBOT.replace('value="3"', 'value="${mass}"'), "xacro robot.urdf.xacro"),
        (ROBOT.replace('name="turn"', 'name="turns"'), "`turn`.*nearest is `turns`"),
        (ROBOT.replace('effort="30"', 'effort="much"'), "effort of joint"),
        (ROBOT.replace('<mimic joint="tilt"', '<mimic joint="level"'), "mimics itself"),
        (ROBOT[:200], "not the XML"),
        ("<sdf/>", "<robot>"),
        ("nowhere/arm.urdf", "cannot read nowhere/arm.urdf"),
        ("package://nowhere/arm.urdf", "no sourced workspace"),
    ],
)
def test_a_bad_description_is_refused_with_its_cause(description, cause):
    with pytest.raises(InputError, match=cause):
        learner(description)


def test_links_that_form_no_tree_are_refused(arms):
    with pytest.raises(InputError, match="one tree"):
        learner(ROBOT.replace('<parent link="b"/>', '<parent link="nothing"/>'))


@pytest.mark.parametrize("part", [Learner, Controller])
def test_a_missing_extra_is_named(part, monkeypatch):
    monkeypatch.setitem(sys.modules, "pinocchio", None)
    with pytest.raises(InputError, match=r"ddcontrol_ros\[urdf\]"):
        part(Settings.from_dict(CONFIG | {"robot_description": ROBOT}))
    part(Settings.from_dict(CONFIG))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"inputs": ["/u:data[0]"]}, "3 joints"),
        ({"safe_input": "hold"}, "positions or speeds"),
        ({"objective.law": "pid"}, "PID"),
        ({"noise": {"type": "sample", "eps": 1}}, "noise bound"),
    ],
)
def test_where_no_rigid_body_serves_a_warning_says_why(arms, changes, cause):
    assert "robot_description" not in learner(ROBOT).health().message
    assert cause in learner(ROBOT, **changes).health().message


def test_a_topic_is_awaited_and_a_bad_message_does_no_harm(arms):
    waiting = learner("/robot_description")
    assert waiting.topic == "/robot_description" and "no URDF has come" in waiting.health().message
    waiting.describe(XACRO)
    assert "xacro" in waiting.health().message
    waiting.describe(ROBOT)
    assert not waiting.health().level
