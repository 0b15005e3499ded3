"""Write step.csv: a step test of a simulated heater, to try `ddcontrol design --law pi` on."""

import numpy as np

from ddcontrol_ros.sim.loop import LinearPlant

SAMPLE_TIME = 1.0  # s
ROOM = 20.0  # °C

# 2.5 °C for each per cent of power, behind lags of 8 s and 90 s.
fast = np.exp(-SAMPLE_TIME / 8)
slow = np.exp(-SAMPLE_TIME / 90)
heater = LinearPlant(
    A=[[fast, 0], [1 - slow, slow]],
    B=[[2.5 * (1 - fast)], [0]],
    C=[[0, 1]],
    sample_time=SAMPLE_TIME,
    sensor_noise=0.2,
)

# Rest, step up, wait until it has nearly settled, and step back.
rows = []
for power in np.repeat([0.0, 20.0, 0.0], [30, 300, 270]):
    rows.append([heater.time, ROOM + heater.measure()[0], power])
    heater.step([power])

np.savetxt("step.csv", rows, fmt="%g", delimiter=",", header="time,temperature,power", comments="")
print(f"Wrote {len(rows)} rows to step.csv.")
