<!-- A three-joint arm with 0.75 m of reach, driven by joint torques, with no gravity compensation. -->
<mujoco model="arm">
  <include file="studio.xml"/>
  <statistic center="0.25 0 0.4" extent="1.2"/>
  <custom>
    <numeric name="disturbance" data="0.03 0.03 0.02"/>  <!-- N·m -->
    <numeric name="scatter" data="0.05 0.05 0.05"/>  <!-- rad -->
    <!-- The hardware preset -->
    <numeric name="friction" data="0.5 0.8 0.4"/>  <!-- N·m: 2 to 2.5 % of each motor's limit -->
    <numeric name="encoder_step" data="0.0003835"/>  <!-- rad: 14 bits a turn -->
    <numeric name="velocity_filter" data="0.01"/>  <!-- s -->
    <numeric name="motor_lag" data="0.004"/>  <!-- s -->
    <numeric name="lateness" data="0.5"/>  <!-- of a sample -->
  </custom>
  <default>
    <joint armature="0.05" damping="0.4"/>
  </default>
  <worldbody>
    <camera name="view" pos="0.95 -1.45 0.85" xyaxes="0.903 0.43 0 -0.122 0.257 0.959" fovy="35"/>
    <geom type="cylinder" pos="0 0 0.01" size="0.12 0.01"/>
    <geom type="cylinder" pos="0 0 0.07" size="0.07 0.05" material="steel"/>
    <body name="turret" pos="0 0 0.12">
      <joint name="waist" axis="0 0 1" range="-2.6 2.6"/>
      <geom type="cylinder" pos="0 0 0.05" size="0.06 0.05" mass="1.5" material="blue"/>
      <body name="upper_arm" pos="0 0 0.14">
        <joint name="shoulder" axis="0 1 0" range="-1.6 1.6"/>
        <geom type="cylinder" fromto="0 -0.07 0 0 0.07 0" size="0.058" mass="1"/>
        <geom type="cylinder" fromto="0 -0.073 0 0 0.073 0" size="0.035" material="orange"/>
        <geom type="capsule" fromto="0 0 0 0 0 0.4" size="0.036" mass="1.2" material="blue"/>
        <body name="forearm" pos="0 0 0.4">
          <joint name="elbow" axis="0 1 0" range="-2.5 2.5"/>
          <geom type="cylinder" fromto="0 -0.055 0 0 0.055 0" size="0.046" mass="0.6"/>
          <geom type="cylinder" fromto="0 -0.058 0 0 0.058 0" size="0.027" material="orange"/>
          <geom type="capsule" fromto="0 0 0 0 0 0.27" size="0.027" mass="0.6" material="blue"/>
          <geom type="box" pos="0 0 0.3" size="0.052 0.02 0.012" mass="0.3"/>
          <geom type="box" pos="0.046 0 0.345" size="0.005 0.012 0.036" material="steel"/>
          <geom type="box" pos="-0.046 0 0.345" size="0.005 0.012 0.036" material="steel"/>
          <site name="load" pos="0 0 0.355"/>
        </body>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor name="waist" joint="waist" ctrlrange="-20 20"/>
    <motor name="shoulder" joint="shoulder" ctrlrange="-40 40"/>
    <motor name="elbow" joint="elbow" ctrlrange="-20 20"/>
  </actuator>
  <keyframe>
    <key name="pose" qpos="0 0.5 1.2"/>
  </keyframe>
</mujoco>
