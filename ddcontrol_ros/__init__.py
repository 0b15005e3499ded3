"""Learn a feedback gain from noisy data, with a proof that it stabilises."""
