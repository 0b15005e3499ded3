"""What the package's statistical tests have in common: their levels, and the least data."""

#: Standard errors from which an effect is likely. Chance gets there once in 370 times.
LIKELY = 3.0
#: The same where a test is made again and again, or over many candidates: once in 16,000 times.
BEYOND_CHANCE = 4.0
#: Samples for each coefficient, below which a fit shows mostly its own noise.
SAMPLES_PER_COLUMN = 3
#: A Gaussian's standard deviation over its median size.
MEDIAN_TO_SIGMA = 1.4826
