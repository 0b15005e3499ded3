"""The topics between the controller and the robot or its user: states, references and commands."""
