"""URDFs of serial arms with one to six joints."""

from __future__ import annotations

# For each joint: its axis, and the length (m) and mass (kg) of the rod that it carries.
_JOINTS = (
    ("0 1 0", 0.40, 3.0),
    ("0 1 0", 0.35, 2.0),
    ("0 0 1", 0.15, 1.0),
    ("1 0 0", 0.10, 0.8),
    ("0 1 0", 0.10, 0.6),
    ("1 0 0", 0.08, 0.5),
)
_RADIUS = 0.04
_STRENGTH = 2.0  # Times the effort that holds the rest of the arm straight out.

MOST_JOINTS = len(_JOINTS)


def arm_urdf(joints: int) -> str:
    """Return the first `joints` of a six-joint arm, with limits on range, speed and effort."""
    parts, offset = ['<robot name="arm">', '<link name="link0"/>'], 0.0
    for i, (axis, length, mass) in enumerate(_JOINTS[:joints]):
        along, across = mass * _RADIUS**2 / 2, mass * (3 * _RADIUS**2 + length**2) / 12
        parts.append(
            f"""<joint name="joint{i + 1}" type="revolute">
  <parent link="link{i}"/><child link="link{i + 1}"/>
  <origin xyz="{offset} 0 0"/><axis xyz="{axis}"/><dynamics damping="0.05"/>
  <limit lower="-2.8" upper="2.8" velocity="3" effort="{_STRENGTH * _weight(i, joints):.3g}"/>
</joint>
<link name="link{i + 1}"><inertial>
  <origin xyz="{length / 2} 0 0"/><mass value="{mass}"/>
  <inertia ixx="{along:.3g}" iyy="{across:.3g}" izz="{across:.3g}" ixy="0" ixz="0" iyz="0"/>
</inertial></link>"""
        )
        offset = length
    return "\n".join([*parts, "</robot>\n"])


def _weight(joint: int, joints: int) -> float:
    """Return gravity's torque about a joint with the arm level, in N·m."""
    torque, reach = 0.0, 0.0
    for _, length, mass in _JOINTS[joint:joints]:
        torque += 9.81 * mass * (reach + length / 2)
        reach += length
    return torque
