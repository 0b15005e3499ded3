# For MoveIt: put this in the place of config/moveit_controllers.yaml in your MoveIt package, and
# name your joints. These are those of ../ros2_control_arm.yaml. See docs/moveit.md.
moveit_controller_manager: moveit_simple_controller_manager/MoveItSimpleControllerManager

moveit_simple_controller_manager:
  controller_names: [ddcontrol]     # the nodes' namespace: MoveIt calls NAME/ACTION_NS
  ddcontrol:
    type: FollowJointTrajectory
    action_ns: follow_joint_trajectory
    default: true
    joints: [shoulder_pan, shoulder_lift, elbow]

# A motion that is too fast for the box or the inputs is slowed down, and a goal ends only once the
# arm is at rest. By default MoveIt would cancel after 1.1 times the planned duration plus 0.5 s.
trajectory_execution:
  allowed_execution_duration_scaling: 1.5
  allowed_goal_duration_margin: 2.0
