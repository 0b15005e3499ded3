<!-- A rotary (Furuta) pendulum: a motor turns a 20 cm arm in the horizontal plane, and a 32 cm rod
     of 100 g swings freely about the arm's axis. Zero is upright, and a positive angle leans the
     rod the way in which the arm's positive motion carries it. -->
<mujoco model="furuta">
  <include file="studio.xml"/>
  <option timestep="0.001"/>
  <statistic center="0 0 0.35" extent="0.9"/>
  <custom>
    <numeric name="disturbance" data="0.002 0.0003"/>  <!-- N·m -->
    <numeric name="scatter" data="0.2 0.02"/>  <!-- rad -->
    <!-- The hardware preset -->
    <numeric name="friction" data="0.01 0.0001"/>  <!-- N·m -->
    <numeric name="encoder_step" data="0.001534"/>  <!-- rad: 4096 a turn -->
    <numeric name="velocity_filter" data="0.008"/>  <!-- s -->
    <numeric name="motor_lag" data="0.002"/>  <!-- s -->
    <numeric name="lateness" data="0.5"/>  <!-- of a sample -->
  </custom>
  <worldbody>
    <camera name="view" pos="0.85 -1.15 0.8" xyaxes="0.819 0.574 0 -0.178 0.254 0.951" fovy="35"/>
    <geom type="box" pos="0 0 0.008" size="0.11 0.11 0.008"/>
    <geom type="cylinder" pos="0 0 0.14" size="0.022 0.13" material="steel"/>
    <geom type="cylinder" pos="0 0 0.3" size="0.045 0.04"/>
    <body name="arm" pos="0 0 0.36">
      <joint name="arm" axis="0 0 1" armature="0.002" damping="0.003"/>
      <geom type="cylinder" pos="0 0 -0.01" size="0.008 0.012" material="steel"/>
      <geom type="box" pos="0 -0.06 0" size="0.016 0.1 0.009" mass="0.2" material="blue"/>
      <geom type="cylinder" fromto="0 -0.14 0 0 -0.175 0" size="0.02" mass="0.05"/>
      <geom type="cylinder" fromto="0 -0.175 0 0 -0.2 0" size="0.005" material="steel"/>
      <body name="pendulum" pos="0 -0.2 0">
        <joint name="pendulum" axis="0 1 0" damping="0.0001"/>
        <geom type="cylinder" fromto="0 -0.009 0 0 0.009 0" size="0.015"/>
        <geom type="cylinder" fromto="0 0 0 0 0 0.32" size="0.007" mass="0.1" material="orange"/>
        <site name="load" pos="0 0 0.32"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor name="arm" joint="arm" ctrlrange="-1 1"/>
  </actuator>
</mujoco>
