<!-- A 1 kg cart on a 2 m rail, with a 0.8 m pole of 0.25 kg. A positive angle leans towards +x. -->
<mujoco model="cartpole">
  <include file="studio.xml"/>
  <statistic center="0 0 0.7" extent="1.9"/>
  <custom>
    <numeric name="disturbance" data="0.1 0.004"/>  <!-- N, N·m -->
    <numeric name="scatter" data="0.3 0.02"/>  <!-- m, rad -->
    <!-- The hardware preset -->
    <numeric name="friction" data="0.8 0.0005"/>  <!-- N, N·m -->
    <numeric name="encoder_step" data="2.4414e-5 0.001534"/>  <!-- m, rad: 4096 a turn, on a 10 cm pulley -->
    <numeric name="velocity_filter" data="0.01"/>  <!-- s -->
    <numeric name="motor_lag" data="0.005"/>  <!-- s -->
    <numeric name="lateness" data="0.4"/>  <!-- of a sample -->
  </custom>
  <worldbody>
    <camera name="view" pos="1.02 -3.1 1.2" xyaxes="0.958 0.287 0 -0.055 0.183 0.98" fovy="37"/>
    <geom type="cylinder" fromto="-1.1 -0.035 0.35 1.1 -0.035 0.35" size="0.011" material="steel"/>
    <geom type="cylinder" fromto="-1.1 0.035 0.35 1.1 0.035 0.35" size="0.011" material="steel"/>
    <geom type="box" pos="-1.12 0 0.2" size="0.02 0.07 0.2"/>
    <geom type="box" pos="1.12 0 0.2" size="0.02 0.07 0.2"/>
    <geom type="box" pos="-1.12 0 0.01" size="0.07 0.16 0.01"/>
    <geom type="box" pos="1.12 0 0.01" size="0.07 0.16 0.01"/>
    <body name="cart" pos="0 0 0.35">
      <joint name="cart" type="slide" axis="1 0 0" range="-0.99 0.99" damping="0.3"/>
      <geom type="box" size="0.11 0.07 0.045" mass="1" material="blue"/>
      <geom type="cylinder" fromto="0 -0.115 0 0 -0.07 0" size="0.012" material="steel"/>
      <body name="pole" pos="0 -0.095 0">
        <joint name="pole" axis="0 1 0" damping="0.001"/>
        <geom type="cylinder" fromto="0 -0.015 0 0 0.015 0" size="0.03"/>
        <geom type="capsule" fromto="0 0 0 0 0 0.8" size="0.013" mass="0.2" material="orange"/>
        <geom type="sphere" pos="0 0 0.8" size="0.032" mass="0.05" material="orange"/>
        <site name="load" pos="0 0 0.8"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor name="cart" joint="cart" ctrlrange="-25 25"/>
  </actuator>
</mujoco>
