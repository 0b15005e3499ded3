"""ROS bags, whole or as a killed recorder left them."""
