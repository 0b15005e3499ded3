/**:
  ros__parameters:
    format: 1
    sample_time: 0.02
    states: ["/joint_states:position[a]", "/joint_states:velocity[a]"]
    inputs: ["/commands:data[0]"]
    input_min: [-2.0]
    input_max: [2.0]
    safe_input: [0.0]
    state_min: [-0.5, -3.0]
    state_max: [0.5, 3.0]
    initial_gain: [-2.0, -0.2]
    feedforward: learned
    excitation:
      amplitude: [0.15]
      wander: [0.2, 0.0]
    objective:
      q: [400.0, 1.0]
      r: [1.0]
    synthesis:
      window: 600
      period: 4.0
