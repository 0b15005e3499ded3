"""Logs from real hardware go from file to report with one command."""

import pytest

from ddcontrol_ros.settings import Settings

SIGNALS = {
    "dc_motor.csv": ("y", "u"),
    "double_pendulum.csv": ("pos1,pos2,vel1,vel2", "tau1,tau2"),
    "tclab.txt": ("Temperature 1,Temperature 2", "Heater 1,Heater 2"),
    "turtlebot3": (
        "/odom:twist.twist.linear.x,/odom:twist.twist.angular.z",
        "/cmd_vel:linear.x,/cmd_vel:angular.z",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "causes"),
    [
        ("dc_motor.csv", "", ()),
        ("double_pendulum.csv", "", ("delay or hidden states", '"auto"')),
        ("tclab.txt", "", ()),
        ("turtlebot3", "--lags auto --delay auto", ()),
        ("turtlebot3", "--r 2440,456", ()),
    ],
)
def test_a_real_log_gets_a_full_page(name, options, causes, shared, tmp_path, read_page, ddcontrol):
    states, inputs = SIGNALS[name]
    command = ["design", shared / "logs" / name, *options.split()]
    command += ["--states", states, "--inputs", inputs, "--report", tmp_path / "report.html"]
    done = ddcontrol(*command)
    assert done.status == (3 if causes else 0)
    page = read_page(tmp_path / "report.html")
    assert set(page.pictures) - {"frequency"} == {
        "data",
        "residuals",
        "poles",
        "response",
        "margin",
    }
    assert ("frequency" in page.pictures) == (done.status == 0)
    assert page.says("verdict").startswith("Certified") == (done.status == 0)
    if done.status:
        said = page.says("verdict") + page.says("advice")
        assert all(cause in said for cause in causes), said
    (tmp_path / "config.yaml").write_text(page.text["config-lines"], encoding="utf-8")
    settings = Settings.from_file(tmp_path / "config.yaml")
    assert bool(settings.initial_gain) == (done.status == 0)
    if name == "turtlebot3":
        assert settings.input_topics() == {"/cmd_vel": "geometry_msgs/msg/Twist"}
