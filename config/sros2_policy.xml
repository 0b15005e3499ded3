<?xml version="1.0" encoding="UTF-8"?>
<!--
  What each node may do under SROS 2, and nothing more. See docs/several-machines.md.
  Put your robot's topics where it says ROBOT, and your namespace in place of /ddcontrol.
-->
<policy version="0.2.0">
  <enclaves>

    <!-- The only enclave that may command the robot. -->
    <enclave path="/ddcontrol/controller">
      <profiles>
        <profile ns="/ddcontrol" node="controller">
          <topics subscribe="ALLOW">
            <topic>/joint_states</topic> <!-- ROBOT: the topics of `states` and `references` -->
            <topic>/effort/commands/_controller</topic> <!-- ROBOT: one for each topic of `inputs` -->
            <topic>design</topic>
            <topic>advice</topic>
            <topic>setpoint</topic>
            <topic>trajectory</topic>
            <topic>/robot_description</topic>
            <topic>/clock</topic>
          </topics>
          <topics publish="ALLOW">
            <topic>/effort/commands</topic> <!-- ROBOT: those of `inputs`; above too, to use `passive` -->
            <topic>/effort/commands/_controller</topic> <!-- ROBOT -->
            <topic>samples</topic>
            <topic>status</topic>
            <topic>telemetry</topic>
            <topic>~/transition_event</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <services reply="ALLOW">
            <service>enable</service>
            <service>freeze</service>
            <service>rollback</service>
            <service>~/*</service>
          </services>
        </profile>
        <profile ns="/ddcontrol" node="trajectory_server">
          <actions execute="ALLOW">
            <action>follow_joint_trajectory</action>
          </actions>
          <topics publish="ALLOW">
            <topic>controller_state</topic>
            <topic>/parameter_events</topic>
          </topics>
          <services reply="ALLOW">
            <service>~/*</service>
          </services>
        </profile>
        <profile ns="/ddcontrol" node="watchdog">
          <topics subscribe="ALLOW">
            <topic>/clock</topic>
          </topics>
          <topics publish="ALLOW">
            <topic>/effort/commands</topic> <!-- ROBOT -->
            <topic>/effort/commands/_controller</topic> <!-- ROBOT -->
            <topic>/parameter_events</topic>
          </topics>
          <services reply="ALLOW">
            <service>~/*</service>
          </services>
        </profile>
      </profiles>
    </enclave>

    <enclave path="/ddcontrol/collector">
      <profiles>
        <profile ns="/ddcontrol" node="collector">
          <topics subscribe="ALLOW">
            <topic>samples</topic>
            <topic>advice</topic>
            <topic>/clock</topic>
          </topics>
          <topics publish="ALLOW">
            <topic>window</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <services reply="ALLOW">
            <service>reset_data</service>
            <service>~/*</service>
          </services>
        </profile>
      </profiles>
    </enclave>

    <!-- Whoever may publish `design` chooses the gain, so guard this key as the controller's. -->
    <enclave path="/ddcontrol/synthesis">
      <profiles>
        <profile ns="/ddcontrol" node="synthesis">
          <topics subscribe="ALLOW">
            <topic>window</topic>
            <topic>status</topic>
            <topic>/robot_description</topic>
            <topic>/clock</topic>
          </topics>
          <topics publish="ALLOW">
            <topic>design</topic>
            <topic>gain</topic>
            <topic>advice</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <services reply="ALLOW">
            <service>synthesize</service>
            <service>~/*</service>
          </services>
        </profile>
      </profiles>
    </enclave>

    <!-- A person with `ddcontrol watch`, `enable` and the like, `ros2 param` and `ros2 service`. -->
    <enclave path="/ddcontrol/operator">
      <profiles>
        <profile ns="/ddcontrol" node="watch">
          <topics subscribe="ALLOW">
            <topic>design</topic>
            <topic>gain</topic>
            <topic>status</topic>
            <topic>telemetry</topic>
            <topic>controller_state</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
          </topics>
          <actions call="ALLOW">
            <action>follow_joint_trajectory</action>
          </actions>
          <topics publish="ALLOW">
            <topic>setpoint</topic>
            <topic>trajectory</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <services request="ALLOW">
            <service>enable</service>
            <service>freeze</service>
            <service>rollback</service>
            <service>reset_data</service>
            <service>synthesize</service>
            <service>controller/*</service>
            <service>collector/*</service>
            <service>synthesis/*</service>
          </services>
          <!-- Each of these tools is a node, named after its process. -->
          <services reply="ALLOW">
            <service>watch_*/*</service>
            <service>remote_*/*</service>
            <service>/_ros2cli_*/*</service>
          </services>
        </profile>
      </profiles>
    </enclave>

  </enclaves>
</policy>
