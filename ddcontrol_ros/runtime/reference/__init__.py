"""Where the robot is to be: streams, trajectories, and the governor that limits them."""
