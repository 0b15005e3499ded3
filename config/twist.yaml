# A template for a base that takes a plain Twist on /cmd_vel: hold a forward speed and a turn rate.
# Give the base room, or lift its wheels. `ros2 topic info /cmd_vel` tells which type yours takes;
# for TwistStamped see twist_stamped.yaml. Humble's diff_drive_controller with use_stamped_vel:
# false takes Twist on /diff_drive_controller/cmd_vel_unstamped.
/**:
  ros__parameters:
    sample_time: 0.05               # the period of /odom, or a whole multiple; see `ros2 topic hz`
    states: ["/odom:twist.twist.linear.x", "/odom:twist.twist.angular.z"]
    inputs: ["/cmd_vel:linear.x", "/cmd_vel:angular.z"]     # the other fields are sent as zero
    input_type: geometry_msgs/msg/Twist
    lags: auto                      # the wheels' own speed loops have states that we do not see
    delay: auto

    # Only safe_input is sent until you run `ddcontrol enable`.
    enabled: false
    safe_input: [0.0, 0.0]          # sent on every stop: stand still
    # Stay inside the base's own speed and acceleration limits, which would change the command.
    input_min: [-0.2, -1.0]
    input_max: [0.2, 1.0]

    setpoint: [0.0, 0.0]            # later ones on /ddcontrol/setpoint
    excitation: {amplitude: [0.05, 0.3], hold: 5}
    # Each weight is 1/tolerance²: errors of 0.02 m/s and 0.1 rad/s, commands of 0.1 and 0.5.
    objective: {type: lqr, q: [2500.0, 100.0], r: [100.0, 4.0]}
