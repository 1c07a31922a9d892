"""The equations of the built-in models, written as a user would write a model function.

In all of them the pole is upright at angle 0. With x to the right and z up, a positive angle leans
it to the left.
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
