"""`follow_joint_trajectory` and `controller_state`, served by a process beside the controller.

rclpy turns a goal into Python objects in one call, which for a long one takes many sample times.
So `server` does that, and gives `link` in the controller's process ready arrays over a `channel`.
"""
