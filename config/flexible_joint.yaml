# A motor that turns a beam through a spring. Of its four states only the beam's angle is measured,
# so the gain acts on past angles and torques, and an integrator removes the steady error.
#   ddcontrol demo flexible_joint
/**:
  ros__parameters:
    sample_time: 0.05
    states: ["/joint_states:position[load]"]  # rad
    inputs: ["/effort/commands:data[0]"]      # N·m
    lags: 4
    integral: [0]
    safe_input: [0.0]                         # the beam coasts to rest
    input_min: [-3.0]
    input_max: [3.0]
    state_min: [-2.5]
    state_max: [2.5]
    excitation: {amplitude: [0.3], hold: 2}
    objective: {type: lqr, q: [4.0], r: [1.0]}
    synthesis: {period: 0.5, window: 3000}
