"""From a CSV file to a certified gain, with nothing known of the plant or its noise."""

import tempfile
from pathlib import Path

import numpy as np

import ddcontrol_ros as dd
from ddcontrol_ros.logs import Request, read_log

# An inverted pendulum at 50 Hz. It serves only to make the log, and to check the result.
A = np.array([[1.002, 0.02], [0.2, 1.002]])
B = np.array([[0.0002], [0.02]])


def record(path):
    """Log 20 s under a rough PD gain, with a random torque added to make the data informative."""
    random = np.random.default_rng(0)
    x = np.zeros(2)
    rows = []
    for k in range(1000):
        u = -15 * x[0] - 2 * x[1] + random.normal(0, 1, 1)
        rows.append([0.02 * k, *x, *u])
        x = A @ x + B @ u + random.normal(0, [1e-4, 1e-3])
    np.savetxt(path, rows, delimiter=",", header="time,angle,speed,torque", comments="")


with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "run.csv"
    record(path)
    log = read_log([path], Request(states=["angle", "speed"], inputs=["torque"]))

result = dd.design(log.data, objective=dd.LQR(Q=[100, 1], R=[0.1]))
print(result.reason)
print(f"u = Kx every {log.sample_time} s, with K = {result.K.round(2)}")

radius = max(abs(np.linalg.eigvals(A + B @ result.K)))
print(f"On the true plant, the loop's spectral radius is {radius:.3f}.")
