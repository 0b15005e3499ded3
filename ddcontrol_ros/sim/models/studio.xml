<!-- The floor, light and paint that every shipped robot includes. -->
<mujocoinclude>
  <compiler angle="radian"/>
  <option timestep="0.002" integrator="implicitfast"/>
  <visual>
    <global offwidth="1920" offheight="1440" azimuth="110" elevation="-15"/>
    <quality shadowsize="4096" offsamples="8"/>
    <headlight ambient="0.45 0.45 0.45" diffuse="0.35 0.35 0.35" specular="0.1 0.1 0.1"/>
    <rgba haze="0.97 0.975 0.985 1"/>
    <map shadowclip="1.5"/>
  </visual>
  <default>
    <geom contype="0" conaffinity="0" mass="0" material="graphite"/>
    <site group="4"/>
  </default>
  <asset>
    <texture type="skybox" builtin="flat" rgb1="0.97 0.975 0.985" rgb2="0.97 0.975 0.985"
             width="16" height="96"/>
    <texture name="tiles" type="2d" builtin="flat" mark="edge" rgb1="0.93 0.94 0.955"
             markrgb="0.8 0.82 0.86" width="128" height="128"/>
    <material name="floor" texture="tiles" texrepeat="5 5" texuniform="true" specular="0"/>
    <material name="graphite" rgba="0.17 0.19 0.23 1" specular="0.3"/>
    <material name="steel" rgba="0.68 0.71 0.76 1" specular="0.9" shininess="0.7"/>
    <material name="blue" rgba="0.12 0.42 0.8 1" specular="0.4"/>
    <material name="orange" rgba="0.98 0.55 0.12 1" specular="0.4"/>
    <material name="glass" rgba="0.12 0.42 0.8 0.3"/>
  </asset>
  <worldbody>
    <light directional="true" pos="-1 -1.5 4" dir="0.25 0.35 -1" diffuse="0.45 0.45 0.45"/>
    <geom name="floor" type="plane" size="0 0 0.1" material="floor" contype="1" conaffinity="1"/>
  </worldbody>
</mujocoinclude>
