"""Samples, compressed: the first stage of the way from data to a gain."""
