"""Every shipped config is one that the nodes can start from."""

from pathlib import Path

import pytest

from ddcontrol_ros.settings import Settings

CONFIGS = sorted((Path(__file__).resolve().parents[2] / "config").glob("*.yaml"))
TEMPLATES = ["ros2_control", "ros2_control_arm", "twist", "twist_stamped"]
every_config = pytest.mark.parametrize("config", CONFIGS, ids=lambda path: path.stem)


@every_config
def test_a_config_is_valid_and_limits_its_inputs(config):
    settings = Settings.from_file(config)
    assert len(settings.input_min) == len(settings.input_max) == settings.m


@pytest.mark.parametrize("name", TEMPLATES)
def test_a_template_for_real_hardware_starts_switched_off(name):
    settings = Settings.from_file(CONFIGS[0].with_stem(name))
    assert not settings.enabled
    assert settings.safe_input


@pytest.mark.ros
@every_config
def test_ros_reads_a_config_as_we_do_and_its_inputs_fit_their_messages(config, domain):
    import rclpy

    from ddcontrol_ros.nodes.robot.topics import Commands

    context = rclpy.Context()
    context.init(args=["--ros-args", "--params-file", str(config)], initialize_logging=False)
    node = rclpy.create_node(
        "controller", context=context, automatically_declare_parameters_from_overrides=True
    )
    try:
        given = {name: each.value for name, each in node.get_parameters_by_prefix("").items()}
        settings = Settings.from_dict(given)
        Commands(node, settings)  # raises if a path is not in the message
    finally:
        node.destroy_node()
        context.shutdown()
    assert settings == Settings.from_file(config)
