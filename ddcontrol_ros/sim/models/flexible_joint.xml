<!-- A motor turns a hub, and the hub a 45 cm beam through a spring, in the horizontal plane. The
     beam rings at about 2.5 Hz. Both joints turn against the base, so "load" is the beam's own angle. -->
<mujoco model="flexible_joint">
  <include file="studio.xml"/>
  <statistic center="0.1 0 0.15" extent="0.8"/>
  <custom>
    <numeric name="disturbance" data="0.003 0.003"/>  <!-- N·m -->
    <!-- The hardware preset -->
    <numeric name="friction" data="0.04 0.002"/>  <!-- N·m -->
    <numeric name="encoder_step" data="0.001534"/>  <!-- rad: 4096 a turn -->
    <numeric name="velocity_filter" data="0.02"/>  <!-- s -->
    <numeric name="motor_lag" data="0.01"/>  <!-- s -->
    <numeric name="lateness" data="0.2"/>  <!-- of a sample -->
  </custom>
  <worldbody>
    <camera name="view" pos="0.6 -0.75 0.62" xyaxes="0.862 0.507 0 -0.243 0.413 0.878" fovy="35"/>
    <geom type="box" pos="0 0 0.008" size="0.11 0.11 0.008"/>
    <geom type="cylinder" pos="0 0 0.075" size="0.055 0.06" material="steel"/>
    <body name="hub" pos="0 0 0.15">
      <joint name="motor" axis="0 0 1" armature="0.018" damping="0.08"/>
      <geom type="cylinder" size="0.085 0.012" mass="0.5" material="blue"/>
      <geom type="cylinder" pos="0.065 0.04 0.028" size="0.006 0.018" material="steel"/>
      <geom type="cylinder" pos="0.065 -0.04 0.028" size="0.006 0.018" material="steel"/>
      <site name="left_post" pos="0.065 0.04 0.035"/>
      <site name="right_post" pos="0.065 -0.04 0.035"/>
    </body>
    <body name="beam" pos="0 0 0.185">
      <joint name="load" axis="0 0 1" damping="0.005"/>
      <geom type="cylinder" size="0.018 0.022"/>
      <geom type="box" pos="0.225 0 0" size="0.225 0.005 0.014" mass="0.15" material="orange"/>
      <geom type="cylinder" pos="0.43 0 0" size="0.025 0.018" mass="0.1"/>
      <site name="hook" pos="0.17 0 0"/>
      <site name="load" pos="0.43 0 0"/>
    </body>
  </worldbody>
  <tendon>
    <fixed name="spring" stiffness="3" damping="0.01">
      <joint joint="motor" coef="1"/>
      <joint joint="load" coef="-1"/>
    </fixed>
    <spatial name="drawn_spring" width="0.003" material="steel">
      <site site="left_post"/><site site="hook"/><site site="right_post"/>
    </spatial>
  </tendon>
  <actuator>
    <motor name="motor" joint="motor" ctrlrange="-3 3"/>
  </actuator>
</mujoco>
