# A two-wheeled balancer, learned from nothing. Its states come from two topics, paired by time.
#   ddcontrol demo balancer
/**:
  ros__parameters:
    sample_time: 0.02
    states:
      - "/imu:orientation.pitch"              # rad; the first state's topic clocks the loop
      - "/imu:angular_velocity.y"
      - "/joint_states:position[left_wheel]"  # rad; one is 6 cm of floor
      - "/joint_states:position[right_wheel]"
      - "/joint_states:velocity[left_wheel]"
      - "/joint_states:velocity[right_wheel]"
    inputs: ["/effort/commands:data[0]", "/effort/commands:data[1]"]  # N·m, left and right
    safe_input: [0.0, 0.0]  # the wheels run free
    input_min: [-0.5, -0.5]
    input_max: [0.5, 0.5]
    # Leaving this box ends an episode, and the simulator stands the robot up again.
    state_min: [-0.2, -.inf, -20.0, -20.0, -.inf, -.inf]
    state_max: [0.2, .inf, 20.0, 20.0, .inf, .inf]
    excitation: {amplitude: [0.07, 0.07], hold: 1}
    objective: {type: lqr, q: [100.0, 1.0, 0.25, 0.25, 0.01, 0.01], r: [100.0, 100.0]}
    synthesis: {period: 0.5, window: 3000}
