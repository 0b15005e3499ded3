"""A running system, or a robot, seen from outside: for the commands, the demo and tests."""
