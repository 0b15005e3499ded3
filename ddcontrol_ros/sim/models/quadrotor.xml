<!-- A 1.2 kg quadrotor, 45 cm across the motors, 1 m above the floor. Each input is one rotor's
     thrust in N; a rotor also twists the frame, by 3 cm times its thrust. -->
<mujoco model="quadrotor">
  <include file="studio.xml"/>
  <statistic center="0 0 0.8" extent="1.8"/>
  <custom>
    <numeric name="disturbance" data="0.05 0.05 0.05 0.002 0.002 0.002"/>  <!-- gusts: N, N·m -->
    <numeric name="scatter" data="0.3 0.3 0.2 0.03 0.03 0.15"/>  <!-- m, rad -->
    <!-- The hardware preset -->
    <numeric name="motor_lag" data="0.03"/>  <!-- s for a rotor to change its speed -->
    <numeric name="lateness" data="0.5"/>  <!-- of a sample -->
  </custom>
  <default>
    <default class="boom"><geom type="capsule" size="0.009" mass="0.04"/></default>
    <default class="motor"><geom type="cylinder" size="0.017 0.017" mass="0.07"/></default>
    <default class="disc"><geom type="cylinder" size="0.115 0.001" material="glass"/></default>
  </default>
  <worldbody>
    <camera name="view" pos="1 -1.7 1.65" xyaxes="0.862 0.507 0 -0.185 0.314 0.931" fovy="40"/>
    <body name="frame" pos="0 0 1">
      <joint name="base" type="free" damping="0.001"/>
      <site name="odom"/>
      <site name="load" pos="0 0 -0.06"/>
      <geom type="ellipsoid" size="0.095 0.06 0.035" mass="0.76" material="blue" contype="1"/>
      <geom class="boom" fromto="0 0 0 0.16 0.16 0"/>
      <geom class="motor" pos="0.16 0.16 0.008" material="orange"/>
      <geom class="disc" pos="0.16 0.16 0.028"/>
      <site name="front_left" pos="0.16 0.16 0.028"/>
      <geom class="boom" fromto="0 0 0 -0.16 0.16 0"/>
      <geom class="motor" pos="-0.16 0.16 0.008" material="steel"/>
      <geom class="disc" pos="-0.16 0.16 0.028"/>
      <site name="rear_left" pos="-0.16 0.16 0.028"/>
      <geom class="boom" fromto="0 0 0 -0.16 -0.16 0"/>
      <geom class="motor" pos="-0.16 -0.16 0.008" material="steel"/>
      <geom class="disc" pos="-0.16 -0.16 0.028"/>
      <site name="rear_right" pos="-0.16 -0.16 0.028"/>
      <geom class="boom" fromto="0 0 0 0.16 -0.16 0"/>
      <geom class="motor" pos="0.16 -0.16 0.008" material="orange"/>
      <geom class="disc" pos="0.16 -0.16 0.028"/>
      <site name="front_right" pos="0.16 -0.16 0.028"/>
    </body>
  </worldbody>
  <actuator>
    <motor name="front_left" site="front_left" gear="0 0 1 0 0 0.03" ctrlrange="0 7"/>
    <motor name="rear_left" site="rear_left" gear="0 0 1 0 0 -0.03" ctrlrange="0 7"/>
    <motor name="rear_right" site="rear_right" gear="0 0 1 0 0 0.03" ctrlrange="0 7"/>
    <motor name="front_right" site="front_right" gear="0 0 1 0 0 -0.03" ctrlrange="0 7"/>
  </actuator>
  <keyframe>
    <key name="hover" qpos="0 0 1 1 0 0 0" ctrl="2.943 2.943 2.943 2.943"/>
  </keyframe>
</mujoco>
