<?xml version="1.0"?>
<!--
  A two-link arm that moves in the vertical x-z plane, on a 0.8 m column.
  At zero it points along +x. A positive angle lifts it.
  Holding it straight out takes 9.4 N·m at the shoulder and 2.4 N·m at the elbow.
-->
<robot name="two_link_arm">
  <material name="grey"><color rgba="0.45 0.47 0.5 1"/></material>
  <material name="blue"><color rgba="0.1 0.4 0.75 1"/></material>

  <link name="base">
    <visual>
      <origin xyz="0 0.06 0.4"/>
      <geometry><cylinder radius="0.03" length="0.8"/></geometry>
      <material name="grey"/>
    </visual>
  </link>

  <joint name="shoulder" type="revolute">
    <parent link="base"/>
    <child link="upper_arm"/>
    <origin xyz="0 0 0.8"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-3.0" upper="3.0" velocity="3.0" effort="15.0"/>
    <dynamics damping="0.1"/>
  </joint>

  <link name="upper_arm">
    <inertial>
      <origin xyz="0.18 0 0"/>
      <mass value="1.5"/>
      <inertia ixx="0.0006" ixy="0" ixz="0" iyy="0.0205" iyz="0" izz="0.0205"/>
    </inertial>
    <visual>
      <origin xyz="0.2 0 0"/>
      <geometry><box size="0.4 0.05 0.05"/></geometry>
      <material name="blue"/>
    </visual>
  </link>

  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/>
    <child link="forearm"/>
    <origin xyz="0.4 0 0"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-2.6" upper="2.6" velocity="4.0" effort="5.0"/>
    <dynamics damping="0.05"/>
  </joint>

  <link name="forearm">
    <inertial>
      <origin xyz="0.15 0 0"/>
      <mass value="0.7"/>
      <inertia ixx="0.0002" ixy="0" ixz="0" iyy="0.0072" iyz="0" izz="0.0072"/>
    </inertial>
    <visual>
      <origin xyz="0.175 0 0"/>
      <geometry><box size="0.35 0.04 0.04"/></geometry>
      <material name="blue"/>
    </visual>
  </link>

  <joint name="wrist" type="fixed">
    <parent link="forearm"/>
    <child link="tool"/>
    <origin xyz="0.35 0 0"/>
  </joint>

  <link name="tool">
    <inertial>
      <mass value="0.4"/>
      <inertia ixx="0.0002" ixy="0" ixz="0" iyy="0.0002" iyz="0" izz="0.0002"/>
    </inertial>
    <visual>
      <geometry><sphere radius="0.035"/></geometry>
      <material name="grey"/>
    </visual>
  </link>
</robot>
