# A template for a robot under ros2_control: two joints held by effort. Copy it and change the
# names and numbers. It expects this in the controller manager's own file:
#
#   controller_manager:
#     ros__parameters:
#       update_rate: 500            # 1/sample_time, or a whole multiple of it
#       joint_state_broadcaster:
#         type: joint_state_broadcaster/JointStateBroadcaster
#       forward_effort_controller:
#         type: forward_command_controller/ForwardCommandController
#   forward_effort_controller:
#     ros__parameters:
#       joints: [shoulder, elbow]
#       interface_name: effort      # or velocity, or position: see safe_input below
#
# A forward command controller has no timeout. Our watchdog covers a controller that hangs or is
# killed. If its computer or the link to it fails, the last command stays on the joints, so the
# hardware needs a timeout of its own.
/**:
  ros__parameters:
    sample_time: 0.01
    states:                         # by name: the broadcaster's order need not be that of `joints`
      - "/joint_states:position[shoulder]"
      - "/joint_states:position[elbow]"
      - "/joint_states:velocity[shoulder]"
      - "/joint_states:velocity[elbow]"
    # One for each entry of `joints`, in that order. A command of another length is an error there.
    inputs:
      - "/forward_effort_controller/commands:data[0]"
      - "/forward_effort_controller/commands:data[1]"
    input_type: std_msgs/msg/Float64MultiArray
    delay: auto                     # a command acts from the manager's next cycle at the earliest

    # Only safe_input is sent until you run `ddcontrol enable`.
    enabled: false
    # What is sent while disabled, on a time-out and on shutdown. Zero effort lets an arm drop.
    # With a position interface zero is a jump to position 0: write `safe_input: hold`.
    safe_input: [0.0, 0.0]
    input_min: [-5.0, -5.0]
    input_max: [5.0, 5.0]
    state_min: [-0.5, -0.5, -2.0, -2.0]
    state_max: [0.5, 0.5, 2.0, 2.0]

    setpoint: [0.0, 0.0, 0.0, 0.0]
    # u = K(x - setpoint), so a PD law has negative entries: -kp on position, -kd on velocity.
    initial_gain: [-10.0,   0.0, -1.0,  0.0,
                     0.0, -10.0,  0.0, -1.0]
    excitation: {amplitude: [0.3, 0.3], hold: 5}
    # Each weight is 1/tolerance²: 0.05 rad, 1 rad/s and 2 N·m are equally bad.
    objective: {type: lqr, q: [400.0, 400.0, 1.0, 1.0], r: [0.25, 0.25]}
