# A pole on a cart, learned from nothing: no model and no starting gain. It falls a few times first.
#   ddcontrol demo cartpole
/**:
  ros__parameters:
    sample_time: 0.02
    states:
      - "/joint_states:position[cart]"    # m
      - "/joint_states:position[pole]"    # rad from upright
      - "/joint_states:velocity[cart]"
      - "/joint_states:velocity[pole]"
    inputs: ["/effort/commands:data[0]"]  # N on the cart
    safe_input: [0.0]                     # the cart coasts
    input_min: [-20.0]
    input_max: [20.0]
    # Leaving this box ends an episode, and the simulator stands the pole up again.
    state_min: [-0.8, -0.3, -.inf, -.inf]
    state_max: [0.8, 0.3, .inf, .inf]
    excitation: {amplitude: [3.0], hold: 2}
    # Each weight is 1/tolerance²: 0.2 m, 0.1 rad, 1 m/s, 1 rad/s and 5 N are equally bad.
    objective: {type: lqr, q: [25.0, 100.0, 1.0, 1.0], r: [0.04]}
    synthesis: {period: 0.5, window: 3000}
