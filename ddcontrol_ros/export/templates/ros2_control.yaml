{% from "pid_notes.txt" import opening, certificate, paragraph with context %}
{% macro gains(axis, proof) %}
      {{ axis.joint | tojson }}:
        p: {{ axis.p | real }}
        i: {{ axis.i | real }}
        d: {{ axis.d | real }}
        i_clamp_max: {{ [axis.high, 0] | max | real }}
        i_clamp_min: {{ [axis.low, 0] | min | real }}
        u_clamp_max: {{ axis.high | real }}
        u_clamp_min: {{ axis.low | real }}
{% if proof.laws[-1].present_error %}
        # For Humble and Jazzy only. Later releases add the error to the integral one update late,
        # which is not certified with this p, and they refuse the next line. There, remove it and
        # set p to {{ (axis.p + axis.i * proof.periods[0]) | real }}, which gives the certified law.
        antiwindup_strategy: legacy
{% endif %}
{% endmacro %}
{% set rate = (1 / (proofs.values() | first).periods[0]) | round | int %}
{# One pid_controller has one set of interfaces, so loops that differ get one each. #}
{% set groups = {} %}
{% for axis in axes if "pid_controller" in proofs %}
{% set reads = ("position", "velocity") if axis.d and proofs.pid_controller.laws[0].velocity else (axis.reads,) %}
{% set _ = groups.setdefault((axis.command, reads), []).append(axis) %}
{% endfor %}
{{ opening("#", "ros2_control") -}}
{% call paragraph("#") %}
Joint and interface names are guessed from the signals: check them.
{% if proofs | length > 1 %}Activate either kind of controller, not both.{% endif %}

The integral starts at 0. Humble ignores u_clamp_max and u_clamp_min, so there the hardware must
limit the command.
{% endcall %}
{% for name, reason in refused.items() %}
#
{% call paragraph("#") %}{{ name }} is left out: {{ reason }}.{% endcall %}
{% endfor %}

controller_manager:
  ros__parameters:
    update_rate: {{ rate }}  # Hz. A whole multiple serves too; any other rate changes the law.
{% for group in groups %}
    pid_controller{{ loop.index if loop.index > 1 }}:
      type: pid_controller/PidController
{% endfor %}
{% if "joint_trajectory_controller" in proofs %}
    joint_trajectory_controller:
      type: joint_trajectory_controller/JointTrajectoryController
{% endif %}
{% for (command, reads), group in groups.items() %}

{{ certificate("#", proofs.pid_controller) -}}
{% if reads | length > 1 %}
# Send values_dot with every reference, 0 at rest. Without it the controller differences the error,
# and the certificate is not for that law.
{% elif group | selectattr("d") | list %}
# The derivative is of the error, so a step of the reference kicks the command. Ramp the reference,
# and start it at the measurement.
{% endif %}
pid_controller{{ loop.index if loop.index > 1 }}:
  ros__parameters:
    update_rate: {{ rate }}
    dof_names: {{ group | map(attribute="joint") | list | tojson }}
    command_interface: {{ command }}
    reference_and_state_interfaces: [{{ reads | join(", ") }}]
    gains:
{% for axis in group %}
{{ gains(axis, proofs.pid_controller) }}        antiwindup: true
        save_i_term: false
{% endfor %}
{% endfor %}
{% if "joint_trajectory_controller" in proofs %}

{{ certificate("#", proofs.joint_trajectory_controller) -}}
# It holds only if the measurement is the joint's position. On Humble this controller has no
# anti-windup, and reads i_clamp in place of the other clamps.
joint_trajectory_controller:
  ros__parameters:
    update_rate: {{ rate }}
    joints: {{ axes | map(attribute="joint") | list | tojson }}
    command_interfaces: [{{ axes[0].command }}]
    state_interfaces: [position, velocity]
    gains:
{% for axis in axes %}
{{ gains(axis, proofs.joint_trajectory_controller) }}        i_clamp: {{ [axis.high, -axis.low] | max | real }}
{% endfor %}
{% endif %}
