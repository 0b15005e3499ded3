# A quadrotor that hovers 1 m up: 12 states and 4 inputs. Like a real one, it cannot afford to
# learn by crashing, so it starts from a soft PD gain.
#   ddcontrol demo quadrotor
/**:
  ros__parameters:
    sample_time: 0.02
    states:
      - "/odom:pose.pose.position.x"
      - "/odom:pose.pose.position.y"
      - "/odom:pose.pose.position.z"
      - "/odom:pose.pose.orientation.roll"
      - "/odom:pose.pose.orientation.pitch"
      - "/odom:pose.pose.orientation.yaw"
      - "/odom:twist.twist.linear.x"
      - "/odom:twist.twist.linear.y"
      - "/odom:twist.twist.linear.z"
      - "/odom:twist.twist.angular.x"
      - "/odom:twist.twist.angular.y"
      - "/odom:twist.twist.angular.z"
    inputs:  # N of thrust: front left, rear left, rear right, front right
      - "/thrust/commands:data[0]"
      - "/thrust/commands:data[1]"
      - "/thrust/commands:data[2]"
      - "/thrust/commands:data[3]"
    setpoint: [0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    initial_gain: [  # u = Kx: a row for each rotor, a column for each state
       0.05,  0.05, -0.50, -0.60,  0.60, -0.20,  0.10,  0.10, -0.40, -0.12,  0.12, -0.20,
      -0.05,  0.05, -0.50, -0.60, -0.60,  0.20, -0.10,  0.10, -0.40, -0.12, -0.12,  0.20,
      -0.05, -0.05, -0.50,  0.60, -0.60, -0.20, -0.10, -0.10, -0.40,  0.12, -0.12, -0.20,
       0.05, -0.05, -0.50,  0.60,  0.60,  0.20,  0.10, -0.10, -0.40,  0.12,  0.12,  0.20]
    # A rough guess at the hover thrust, to start from. The data then give the true one.
    initial_input: [2.9, 2.9, 2.9, 2.9]
    safe_input: [2.6, 2.6, 2.6, 2.6]  # sink slowly
    input_min: [0.0, 0.0, 0.0, 0.0]
    input_max: [7.0, 7.0, 7.0, 7.0]
    state_min: [-1.0, -1.0, 0.3, -0.25, -0.25, -0.4, -.inf, -.inf, -.inf, -.inf, -.inf, -.inf]
    state_max: [1.0, 1.0, 1.7, 0.25, 0.25, 0.4, .inf, .inf, .inf, .inf, .inf, .inf]
    # At 0.15 it tilts out of its linear range, and validation then refuses most gains.
    excitation: {amplitude: [0.06, 0.06, 0.06, 0.06], hold: 3}
    objective:
      type: lqr
      q: [10.0, 10.0, 10.0, 10.0, 10.0, 10.0, 1.0, 1.0, 1.0, 0.2, 0.2, 0.2]
      r: [1.0, 1.0, 1.0, 1.0]
    synthesis: {period: 0.5, window: 3000}
