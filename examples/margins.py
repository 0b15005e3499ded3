"""Certify a gain that was tuned by hand, and ask how much gain error and delay it survives."""

import numpy as np

import ddcontrol_ros as dd

A = np.array([[1.002, 0.02], [0.2, 1.002]])  # an inverted pendulum, unknown to `certify`
B = np.array([[0.0002], [0.02]])
K = np.array([[-30.0, -8.0]])  # u = Kx, so a PD gain is negative
SAMPLE_TIME = 0.02  # s

random = np.random.default_rng(0)
x = np.zeros((1001, 2))
u = np.zeros((1000, 1))
for k in range(1000):
    u[k] = K @ x[k] + random.normal(0, 1, 1)
    x[k + 1] = A @ x[k] + B @ u[k] + random.normal(0, [1e-4, 1e-3])

result = dd.certify(dd.Data(x, u), K)
print(result.reason)

# Each margin is proved for every plant that explains the data.
for name, text in result.margins.describe(SAMPLE_TIME).items():
    print(f"{name:>6} margin: {text}")
