# A template for an arm under ros2_control that follows trajectories by effort, with feedforward
# learned from its own motion. Copy it, and change the joints and numbers. It takes the place of a
# joint_trajectory_controller, and expects this in the controller manager's own file:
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
#       joints: [shoulder_pan, shoulder_lift, elbow]
#       interface_name: effort
#
# Run it, enable it, and let it wander until `ddcontrol watch` shows a certified gain. Then publish
# trajectory_msgs/JointTrajectory on /ddcontrol/trajectory, with the joints' names.
#
# A forward command controller has no timeout, so the hardware needs one of its own.
/**:
  ros__parameters:
    sample_time: 0.01
    states:                         # the names in brackets are those that a trajectory uses
      - "/joint_states:position[shoulder_pan]"
      - "/joint_states:position[shoulder_lift]"
      - "/joint_states:position[elbow]"
      - "/joint_states:velocity[shoulder_pan]"
      - "/joint_states:velocity[shoulder_lift]"
      - "/joint_states:velocity[elbow]"
    inputs:                         # one for each entry of `joints`, in that order
      - "/forward_effort_controller/commands:data[0]"
      - "/forward_effort_controller/commands:data[1]"
      - "/forward_effort_controller/commands:data[2]"
    input_type: std_msgs/msg/Float64MultiArray
    lags: auto                      # for the motors' lag and the driver's velocity filter
    delay: auto                     # a command acts from the manager's next cycle at the earliest

    # Only safe_input is sent until you run `ddcontrol enable`.
    enabled: false
    # Sent while disabled, on every stop and by the watchdog. Zero effort holds an arm whose driver
    # compensates gravity, and LETS ANY OTHER DROP: rest it on a support, or keep its brakes on.
    safe_input: [0.0, 0.0, 0.0]
    input_min: [-20.0, -20.0, -10.0]
    input_max: [20.0, 20.0, 10.0]
    state_min: [-1.0, -1.0, -1.0, -2.0, -2.0, -2.0]     # every trajectory must stay inside
    state_max: [1.0, 1.0, 1.0, 2.0, 2.0, 2.0]

    setpoint: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]            # the pose in which you enable it
    initial_input: [0.0, 0.0, 0.0]                      # the efforts that hold it there, roughly
    # u = K(x - setpoint), so a PD law has negative entries: -kp on position, -kd on velocity.
    initial_gain: [-40.0,   0.0,   0.0, -4.0,  0.0,  0.0,
                     0.0, -40.0,   0.0,  0.0, -4.0,  0.0,
                     0.0,   0.0, -20.0,  0.0,  0.0, -2.0]
    feedforward: learned
    excitation:
      amplitude: [1.5, 1.5, 0.75]
      # While it learns, each joint moves by up to this much, which shows friction and gravity.
      wander: [0.2, 0.2, 0.2, 0.0, 0.0, 0.0]
    # Each weight is 1/tolerance²: 0.02 rad, 0.5 rad/s, and 5 or 2.5 N·m are equally bad.
    objective:
      type: lqr
      q: [2500.0, 2500.0, 2500.0, 4.0, 4.0, 4.0]
      r: [0.04, 0.04, 0.16]
