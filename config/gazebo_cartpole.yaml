# The cart-pole of gazebo/, behind the topics of gazebo/bridge.yaml.
#   ros2 launch ddcontrol_ros gazebo.launch.py
/**:
  ros__parameters:
    use_sim_time: true
    sample_time: 0.02                     # Gazebo reports every 5 ms; every fourth state is used
    states:
      - "/joint_states:position[cart]"    # m
      - "/joint_states:position[pole]"    # rad from upright
      - "/joint_states:velocity[cart]"
      - "/joint_states:velocity[pole]"
    inputs: ["/cart/force:data"]          # N
    input_type: std_msgs/msg/Float64
    # Nobody stands the pole up again in Gazebo, so start from a soft gain that just holds it.
    initial_gain: [0.5, 25.0, 2.0, 5.0]
    safe_input: [0.0]  # the cart coasts
    input_min: [-20.0]
    input_max: [20.0]
    state_min: [-1.2, -0.4, -.inf, -.inf]
    state_max: [1.2, 0.4, .inf, .inf]
    excitation: {amplitude: [1.5], hold: 3}
    objective: {type: lqr, q: [25.0, 100.0, 1.0, 1.0], r: [0.04]}
    synthesis: {period: 0.5, window: 3000}
