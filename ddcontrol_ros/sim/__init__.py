"""Simulated robots on MuJoCo, and closed loops around them. Nothing here imports ROS."""
