"""Logs from real hardware go from file to report with one command."""

import pytest

from ddcontrol_ros.settings import Settings

ODOMETRY = "/odom:twist.twist.linear.x,/odom:twist.twist.angular.z"
AUTO = ["--lags", "auto", "--delay", "auto"]
LOGS = {
    "dc_motor.csv": ("y", "u", []),
    "double_pendulum.csv": ("pos1,pos2,vel1,vel2", "tau1,tau2", []),
    "tclab.txt": ("Temperature 1,Temperature 2", "Heater 1,Heater 2", []),
    "turtlebot3": (ODOMETRY, "/cmd_vel:linear.x,/cmd_vel:angular.z", AUTO),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LOGS)
def test_a_real_log_gets_a_full_page(name, shared, tmp_path, read_page, ddcontrol):
    states, inputs, options = LOGS[name]
    command = ["design", shared / "logs" / name, *options]
    command += ["--states", states, "--inputs", inputs, "--report", tmp_path / "report.html"]
    done = ddcontrol(*command)
    assert done.status in ((0,) if name in ("dc_motor.csv", "turtlebot3") else (0, 3))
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
        assert any(signal in said for signal in inputs.split(","))
    (tmp_path / "config.yaml").write_text(page.text["config-lines"], encoding="utf-8")
    settings = Settings.from_file(tmp_path / "config.yaml")
    assert bool(settings.initial_gain) == (done.status == 0)
    if name == "turtlebot3":
        assert settings.input_topics() == {"/cmd_vel": "geometry_msgs/msg/Twist"}
