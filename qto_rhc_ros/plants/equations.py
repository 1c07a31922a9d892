"""The equations of the built-in models, written as a user would write a model function.

A pole is upright at angle 0. With x to the right and z up, a positive angle leans it to the left.
The double pendulum has the coordinates of its public benchmark instead, in which 0 hangs down.
"""

from __future__ import annotations

import casadi as ca


def pendulum(x: ca.SX, u: ca.SX, *, strength: float = 0.3, damping: float = 0.0) -> ca.SX:
    """The dimensionless pendulum of the paper's example 6.1; x is the angle and its rate."""
    angle, rate = x[0], x[1]
    return ca.vertcat(rate, ca.sin(angle) + strength * u[0] - damping * rate)


def cart_pendulum(
    x: ca.SX, u: ca.SX, *, b2: float = 0.4256, b3: float = 3.1564e-4, c4: float = 11.2135
) -> ca.SX:
    """The dimensionless pendulum on a cart of the paper's example 6.2.

    x is the cart's position, the pole's angle, and their rates. b2 is the cart's damping, b3 the
    pole's, and c4 > 1 the ratio of inertias.
    """
    angle, speed, rate = x[1], x[2], x[3]
    sin, cos = ca.sin(angle), ca.cos(angle)
    v1 = u[0] - rate**2 * sin - b2 * speed
    v2 = sin - b3 * rate
    d = c4 - cos**2
    return ca.vertcat(speed, rate, (v1 + v2 * cos) / d, (v1 * cos + c4 * v2) / d)


def si_pendulum(
    x: ca.SX,
    u: ca.SX,
    *,
    mass: float = 0.1,
    length: float = 0.15,
    damping: float = 1e-4,
    gravity: float = 9.81,
) -> ca.SX:
    """A point mass (kg) on a light rod (m), turned by a torque u (N·m).

    x is the angle (rad) and its rate (rad/s). Damping is in N·m·s/rad, gravity in m/s².
    """
    angle, rate = x[0], x[1]
    torque = u[0] + mass * gravity * length * ca.sin(angle) - damping * rate
    return ca.vertcat(rate, torque / (mass * length**2))


def cart_pole(
    x: ca.SX,
    u: ca.SX,
    *,
    cart_mass: float = 1.0,
    pole_mass: float = 0.1,
    length: float = 0.5,
    cart_damping: float = 0.0,
    pole_damping: float = 0.0,
    gravity: float = 9.81,
) -> ca.SX:
    """A cart (kg) pushed by a force u (N), with a point mass (kg) on a light, free pole (m).

    x is the cart's position (m), the pole's angle (rad), and their rates. Damping is in N·s/m and
    N·m·s/rad, gravity in m/s².
    """
    angle, speed, rate = x[1], x[2], x[3]
    sin, cos = ca.sin(angle), ca.cos(angle)
    force = u[0] - cart_damping * speed - pole_mass * length * rate**2 * sin
    fall = gravity * sin - pole_damping / (pole_mass * length) * rate
    acceleration = (force + pole_mass * cos * fall) / (cart_mass + pole_mass * sin**2)
    return ca.vertcat(speed, rate, acceleration, (fall + cos * acceleration) / length)


def double_pendulum(
    x: ca.SX,
    torques: ca.SX,
    *,
    mass1: float = 0.5234602302,
    mass2: float = 0.6255677234,
    length1: float = 0.2,
    length2: float = 0.3,
    centre1: float = 0.2,
    centre2: float = 0.2556930544,
    inertia1: float = 0.0318871996,
    inertia2: float = 0.0508698481,
    damping1: float = 0.0,
    damping2: float = 0.0,
    friction1: float = 0.0,
    friction2: float = 0.0,
    slip_speed: float = 0.2,
    gravity: float = 9.81,
) -> ca.SX:
    """Two links with a torque (N·m) on each joint. The defaults are those of RealAIGym's robot.

    x is the shoulder's angle from hanging, the elbow's from straight (rad), and their rates. Each
    link has a mass (kg), a length and a centre of mass (m from its joint), and an inertia about
    its joint (kg·m²). `length2` only draws it. Each joint has damping (N·m·s/rad) and Coulomb
    friction (N·m), which builds up over `slip_speed` (rad/s).
    """
    shoulder, elbow, rate1, rate2 = x[0], x[1], x[2], x[3]
    coupling = mass2 * length1 * centre2
    along, across = coupling * ca.cos(elbow), coupling * ca.sin(elbow)
    weight1 = (mass1 * centre1 + mass2 * length1) * gravity * ca.sin(shoulder)
    weight2 = mass2 * centre2 * gravity * ca.sin(shoulder + elbow)
    net1 = torques[0] - weight1 - weight2 + across * rate2 * (2 * rate1 + rate2)
    net2 = torques[1] - weight2 - across * rate1**2
    net1 -= _drag(rate1, damping1, friction1, slip_speed)
    net2 -= _drag(rate2, damping2, friction2, slip_speed)
    whole = inertia1 + inertia2 + mass2 * length1**2 + 2 * along
    return ca.vertcat(rate1, rate2, _accelerations(whole, inertia2 + along, inertia2, net1, net2))


def furuta(
    x: ca.SX,
    u: ca.SX,
    *,
    arm_length: float = 0.085,
    arm_inertia: float = 2.3e-4,
    pole_mass: float = 0.024,
    length: float = 0.129,
    motor_constant: float = 0.042,
    resistance: float = 8.4,
    arm_damping: float = 3e-4,
    pole_damping: float = 5e-6,
    arm_friction: float = 0.0,
    pole_friction: float = 0.0,
    slip_speed: float = 0.2,
    gravity: float = 9.81,
) -> ca.SX:
    """A level arm (m, kg·m²) on a DC motor at the voltage u, with a free, uniform pole (kg, m).

    x is the arm's angle, the pole's (rad), and their rates. The motor's constant (N·m/A) and its
    resistance (Ω) give its torque and its back EMF. Damping is in N·m·s/rad. Coulomb friction
    (N·m) builds up over `slip_speed` (rad/s). The defaults are those of a small teaching rig.
    """
    turning, rate = x[2], x[3]
    sin, cos = ca.sin(x[1]), ca.cos(x[1])
    pole_inertia, moment = pole_mass * length**2 / 3, pole_mass * length / 2
    coupling, spin = moment * arm_length, pole_inertia * sin * cos * turning
    motor = motor_constant * (u[0] - motor_constant * turning) / resistance
    on_arm = motor - 2 * spin * rate - coupling * sin * rate**2
    on_pole = moment * gravity * sin + spin * turning
    on_arm -= _drag(turning, arm_damping, arm_friction, slip_speed)
    on_pole -= _drag(rate, pole_damping, pole_friction, slip_speed)
    whole = arm_inertia + pole_mass * arm_length**2 + pole_inertia * sin**2
    accelerations = _accelerations(whole, -coupling * cos, pole_inertia, on_arm, on_pole)
    return ca.vertcat(turning, rate, accelerations)


def _drag(rate: ca.SX, damping: float, friction: float, slip_speed: float) -> ca.SX:
    return damping * rate + friction * rate / ca.sqrt(rate**2 + slip_speed**2)


def _accelerations(first: ca.SX, shared: ca.SX, second: ca.SX, net1: ca.SX, net2: ca.SX) -> ca.SX:
    """Solve for two joints, whose mass matrix is [[first, shared], [shared, second]]."""
    determinant = first * second - shared**2
    return ca.vertcat(second * net1 - shared * net2, first * net2 - shared * net1) / determinant
