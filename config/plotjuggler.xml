<?xml version="1.0" encoding="UTF-8"?>
<root>
 <tabbed_widget name="Main Window" parent="main_window">
  <Tab tab_name="States" containers="1">
   <Container>
    <DockSplitter orientation="|" count="1" sizes="1">
     <DockSplitter orientation="-" count="4" sizes="0.25;0.25;0.25;0.25">
      <DockArea name="/joint_states:position[cart]">
       <plot mode="TimeSeries" style="Lines">
        <curve name="/ddcontrol/telemetry/state//joint_states:position[cart]/position" color="#0072b2" />
        <curve name="/ddcontrol/telemetry/reference//joint_states:position[cart]/position" color="#e69f00" />
       </plot>
      </DockArea>
      <DockArea name="/joint_states:position[pole]">
       <plot mode="TimeSeries" style="Lines">
        <curve name="/ddcontrol/telemetry/state//joint_states:position[pole]/position" color="#0072b2" />
        <curve name="/ddcontrol/telemetry/reference//joint_states:position[pole]/position" color="#e69f00" />
       </plot>
      </DockArea>
      <DockArea name="/joint_states:velocity[cart]">
       <plot mode="TimeSeries" style="Lines">
        <curve name="/ddcontrol/telemetry/state//joint_states:velocity[cart]/position" color="#0072b2" />
        <curve name="/ddcontrol/telemetry/reference//joint_states:velocity[cart]/position" color="#e69f00" />
       </plot>
      </DockArea>
      <DockArea name="/joint_states:velocity[pole]">
       <plot mode="TimeSeries" style="Lines">
        <curve name="/ddcontrol/telemetry/state//joint_states:velocity[pole]/position" color="#0072b2" />
        <curve name="/ddcontrol/telemetry/reference//joint_states:velocity[pole]/position" color="#e69f00" />
       </plot>
      </DockArea>
     </DockSplitter>
    </DockSplitter>
   </Container>
  </Tab>
  <Tab tab_name="Errors" containers="1">
   <Container>
    <DockSplitter orientation="|" count="1" sizes="1">
     <DockSplitter orientation="-" count="4" sizes="0.25;0.25;0.25;0.25">
      <DockArea name="/joint_states:position[cart]">
       <plot mode="TimeSeries" style="Lines">
        <curve name="/ddcontrol/telemetry/error//joint_states:position[cart]/position" color="#d55e00" />
       </plot>
      </DockArea>
      <DockArea name="/joint_states:position[pole]">
       <plot mode="TimeSeries" style="Lines">
        <curve name="/ddcontrol/telemetry/error//joint_states:position[pole]/position" color="#d55e00" />
       </plot>
      </DockArea>
      <DockArea name="/joint_states:velocity[cart]">
       <plot mode="TimeSeries" style="Lines">
        <curve name="/ddcontrol/telemetry/error//joint_states:velocity[cart]/position" color="#d55e00" />
       </plot>
      </DockArea>
      <DockArea name="/joint_states:velocity[pole]">
       <plot mode="TimeSeries" style="Lines">
        <curve name="/ddcontrol/telemetry/error//joint_states:velocity[pole]/position" color="#d55e00" />
       </plot>
      </DockArea>
     </DockSplitter>
    </DockSplitter>
   </Container>
  </Tab>
  <Tab tab_name="Commands" containers="1">
   <Container>
    <DockSplitter orientation="|" count="1" sizes="1">
     <DockSplitter orientation="-" count="1" sizes="1">
      <DockArea name="/effort/commands:data[0]">
       <plot mode="TimeSeries" style="Lines">
        <curve name="/ddcontrol/telemetry/feedback//effort/commands:data[0]/position" color="#0072b2" />
        <curve name="/ddcontrol/telemetry/feedforward//effort/commands:data[0]/position" color="#e69f00" />
        <curve name="/ddcontrol/telemetry/excitation//effort/commands:data[0]/position" color="#999999" />
        <curve name="/ddcontrol/telemetry/command//effort/commands:data[0]/position" color="#009e73" />
       </plot>
      </DockArea>
     </DockSplitter>
    </DockSplitter>
   </Container>
  </Tab>
  <currentTabIndex index="0" />
 </tabbed_widget>
 <use_relative_time_offset enabled="1" />
 <previouslyLoaded_Streamer name="ROS2 Topic Subscriber" />
</root>
