/**:
  ros__parameters:
    format: 1
    sample_time: 0.02
    states: ["/s:data[0]"]
    inputs: ["/u:data[0]"]
    initial_gain: "auto"
    input_min: [-1.0]
    input_max: [1.0]
    state_min: [-25.0]
    state_max: [25.0]
    safe_input: [0.0]
    lags: "auto"
    delay: "auto"
    excitation:
      amplitude: "auto"
      wander: "auto"
      seed: 2
    objective:
      settling_time: 0.4
    synthesis:
      period: 4.0
      window: 600
