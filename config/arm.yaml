# A three-joint arm that holds a pose under gravity. It starts, as a real arm should, from a soft
# PD gain, under which it sags. The data give both a better gain and the torques that hold the pose.
#   ddcontrol demo arm
/**:
  ros__parameters:
    sample_time: 0.02
    states:
      - "/joint_states:position[waist]"
      - "/joint_states:position[shoulder]"
      - "/joint_states:position[elbow]"
      - "/joint_states:velocity[waist]"
      - "/joint_states:velocity[shoulder]"
      - "/joint_states:velocity[elbow]"
    inputs:  # N·m
      - "/effort/commands:data[0]"
      - "/effort/commands:data[1]"
      - "/effort/commands:data[2]"
    setpoint: [0.0, 0.5, 1.2, 0.0, 0.0, 0.0]
    initial_gain: [-10.0, 0.0, 0.0, -1.0, 0.0, 0.0,  # u = Kx, so a PD gain is negative
                   0.0, -40.0, 0.0, 0.0, -2.0, 0.0,
                   0.0, 0.0, -15.0, 0.0, 0.0, -0.5]
    initial_input: [0.0, -5.0, -1.5]  # a rough guess at gravity's torques
    safe_input: [0.0, 0.0, 0.0]  # it sinks onto its stops; a real arm needs brakes for this
    input_min: [-20.0, -40.0, -20.0]
    input_max: [20.0, 40.0, 20.0]
    state_min: [-0.6, -0.1, 0.6, -.inf, -.inf, -.inf]
    state_max: [0.6, 1.1, 1.8, .inf, .inf, .inf]
    excitation: {amplitude: [0.8, 1.0, 0.5], hold: 3}
    objective: {type: lqr, q: [400.0, 400.0, 400.0, 1.0, 1.0, 1.0], r: [0.1, 0.05, 0.1]}
    synthesis: {period: 0.5, window: 3000}
