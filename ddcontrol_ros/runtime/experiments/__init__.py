"""What is added while learning, to make the data informative."""
