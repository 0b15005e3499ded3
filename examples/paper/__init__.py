"""The three examples of van Waarde, Camlibel and Mesbahi, "From noisy data to feedback
controllers: non-conservative design via a matrix S-lemma". docs/examples.md holds the results.
"""
