"""What a proof assumes, held against the data: the checks, and the long fits that they use."""
