# A template for a base under ros2_control's diff_drive_controller, which takes TwistStamped: hold
# a forward speed and a turn rate. Give the base room, or lift its wheels.
#
# In that controller's own parameters, keep open_loop: false (or the odometry only repeats the
# command), and lower velocity_rolling_window_size from 10 to 1 (the average is a lag to learn).
# It drops a command whose stamp is older than cmd_vel_timeout, 0.5 s by default. We stamp commands
# with the ROS clock, so use_sim_time must be the same here and there.
/**:
  ros__parameters:
    # The odometry's period, or a whole multiple. It comes at the controller's update_rate, or in
    # distributions that still have publish_rate at that (50 Hz). Check with `ros2 topic hz`.
    sample_time: 0.02
    states:
      - "/diff_drive_controller/odom:twist.twist.linear.x"
      - "/diff_drive_controller/odom:twist.twist.angular.z"
    inputs:
      - "/diff_drive_controller/cmd_vel:twist.linear.x"
      - "/diff_drive_controller/cmd_vel:twist.angular.z"
    input_type: geometry_msgs/msg/TwistStamped
    lags: auto                      # the wheels' own speed loops have states that we do not see
    delay: auto

    # Only safe_input is sent until you run `ddcontrol enable`.
    enabled: false
    safe_input: [0.0, 0.0]          # sent on every stop: stand still
    # Stay inside the base's own speed and acceleration limits, which would change the command.
    input_min: [-0.2, -1.0]
    input_max: [0.2, 1.0]

    setpoint: [0.0, 0.0]            # later ones on /ddcontrol/setpoint
    excitation: {amplitude: [0.05, 0.3], hold: 10}
    # Each weight is 1/tolerance²: errors of 0.02 m/s and 0.1 rad/s, commands of 0.1 and 0.5.
    objective: {type: lqr, q: [2500.0, 100.0], r: [100.0, 4.0]}
