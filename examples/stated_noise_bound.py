"""Twenty samples and a bound on the noise that you vouch for: the proof is then certain."""

import numpy as np

import ddcontrol_ros as dd

A = np.array([[1.1, 0.3], [0.0, 0.8]])  # unstable, and unknown to the design
B = np.array([[0.0], [1.0]])
SAMPLES = 20

random = np.random.default_rng(0)
u = random.normal(size=(SAMPLES, 1))
w = random.uniform(-0.02, 0.02, size=(SAMPLES, 2))
x = np.zeros((SAMPLES + 1, 2))
for k in range(SAMPLES):
    x[k + 1] = A @ x[k] + B @ u[k] + w[k]
data = dd.Data(x, u)

# Each entry of w is within ±0.02, so W Wᵀ ⪯ SAMPLES · 2 · 0.02² · I.
true_bound = SAMPLES * 2 * 0.02**2
result = dd.design(data, dd.EnergyBound(true_bound))
print(f"The true bound: {result.status}, with K = {result.K.round(2)}")
print(f"The plant set holds the true plant: {result.plants.contains(A, B)}\n")

# A refusal is a result too, and says why.
too_small = dd.design(data, dd.EnergyBound(true_bound / 100))
print(f"A hundredth of it: {too_small.status}. {too_small.reason}\n")
too_large = dd.design(data, dd.EnergyBound(true_bound * 1000))
print(f"A thousand times it: {too_large.status}. {too_large.reason}")
