/**:
  ros__parameters:
    format: 1
    sample_time: 0.02
    states: ["/s:data[0]", "/s:data[1]"]
    inputs: ["/u:data[0]"]
    input_min: [-5.0]
    input_max: [5.0]
    state_max: [1.0, 10.0]
    initial_gain: [-3.0, -1.0]
    delay: 1
    integral: [0]
    excitation:
      amplitude: [0.5]
    objective:
      q: [100.0, 1.0]
      r: [1.0]
