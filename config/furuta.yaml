# A rotary (Furuta) pendulum, learned from nothing. It falls twice as fast as the cart-pole, so its
# loop runs at 100 Hz.
#   ddcontrol demo furuta
/**:
  ros__parameters:
    sample_time: 0.01
    states:
      - "/joint_states:position[arm]"       # rad
      - "/joint_states:position[pendulum]"  # rad from upright
      - "/joint_states:velocity[arm]"
      - "/joint_states:velocity[pendulum]"
    inputs: ["/effort/commands:data[0]"]    # N·m on the arm
    safe_input: [0.0]                       # the arm coasts, and the rod swings down
    input_min: [-0.8]
    input_max: [0.8]
    # Leaving this box ends an episode, and the simulator stands the rod up again.
    state_min: [-1.5, -0.3, -.inf, -.inf]
    state_max: [1.5, 0.3, .inf, .inf]
    excitation: {amplitude: [0.08], hold: 2}
    # Each weight is 1/tolerance²: 0.5 rad, 0.1 rad, 5 rad/s, 5 rad/s and 0.2 N·m are equally bad.
    objective: {type: lqr, q: [4.0, 100.0, 0.04, 0.04], r: [25.0]}
    synthesis: {period: 0.5, window: 3000}
