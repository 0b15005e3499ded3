<!-- A 1.8 kg robot on two 12 cm wheels that grip the floor by friction. The IMU is at the axle. -->
<mujoco model="balancer">
  <include file="studio.xml"/>
  <option cone="elliptic" impratio="10" tolerance="1e-12"/>
  <statistic center="0 0 0.2" extent="0.9"/>
  <custom>
    <!-- N along x, y, z; N·m about them; N·m on each wheel -->
    <numeric name="disturbance" data="0.1 0 0 0 0.004 0.004 0.001 0.001"/>
    <numeric name="scatter" data="0 0 0 0 0.02 0 3.1 3.1"/>  <!-- rad; the wheels land anyhow -->
    <!-- The hardware preset -->
    <numeric name="friction" data="0.01"/>  <!-- N·m, in each gearbox -->
    <numeric name="encoder_step" data="0.004363"/>  <!-- rad: 1440 a turn -->
    <numeric name="velocity_filter" data="0.02"/>  <!-- s -->
    <numeric name="motor_lag" data="0.008"/>  <!-- s -->
    <numeric name="lateness" data="0.3"/>  <!-- of a sample -->
  </custom>
  <default>
    <default class="tyre">
      <joint axis="0 1 0" damping="0.002" armature="0.001"/>
      <geom type="ellipsoid" size="0.06 0.018 0.06" mass="0.15" contype="1" priority="1"
            friction="1.2" solref="0.004 1" solimp="0.95 0.95 0.001"/>
    </default>
  </default>
  <worldbody>
    <camera name="view" pos="0.75 -1.05 0.55" xyaxes="0.814 0.581 0 -0.155 0.217 0.964" fovy="37"/>
    <body name="chassis" pos="0 0 0.05998">
      <freejoint name="base"/>
      <site name="imu"/>
      <site name="load" pos="0 0 0.36"/>
      <geom type="cylinder" fromto="0 -0.1 0 0 0.1 0" size="0.022" mass="0.4" material="steel"/>
      <geom type="box" pos="0 0 0.03" size="0.045 0.095 0.004" mass="0.1" material="blue"/>
      <geom type="box" pos="0 0 0.17" size="0.045 0.095 0.004" mass="0.1" material="blue"/>
      <geom type="box" pos="0 0 0.185" size="0.03 0.05 0.011" mass="0.1"/>
      <geom type="box" pos="0 0 0.3" size="0.045 0.095 0.004" mass="0.1" material="blue" contype="1"/>
      <geom type="box" pos="0 0 0.324" size="0.03 0.07 0.02" mass="0.7" material="orange"/>
      <geom type="cylinder" fromto="0.033 0.083 0.03 0.033 0.083 0.3" size="0.004" material="steel"/>
      <geom type="cylinder" fromto="-0.033 0.083 0.03 -0.033 0.083 0.3" size="0.004" material="steel"/>
      <geom type="cylinder" fromto="0.033 -0.083 0.03 0.033 -0.083 0.3" size="0.004" material="steel"/>
      <geom type="cylinder" fromto="-0.033 -0.083 0.03 -0.033 -0.083 0.3" size="0.004" material="steel"/>
      <body name="left_wheel" pos="0 0.125 0">
        <joint name="left_wheel" class="tyre"/>
        <geom class="tyre"/>
        <geom type="cylinder" fromto="0 -0.025 0 0 0.019 0" size="0.012" material="steel"/>
        <geom type="box" size="0.04 0.0185 0.004" material="orange"/>
      </body>
      <body name="right_wheel" pos="0 -0.125 0">
        <joint name="right_wheel" class="tyre"/>
        <geom class="tyre"/>
        <geom type="cylinder" fromto="0 -0.019 0 0 0.025 0" size="0.012" material="steel"/>
        <geom type="box" size="0.04 0.0185 0.004" material="orange"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor name="left_wheel" joint="left_wheel" ctrlrange="-0.6 0.6"/>
    <motor name="right_wheel" joint="right_wheel" ctrlrange="-0.6 0.6"/>
  </actuator>
</mujoco>
