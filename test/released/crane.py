import casadi as ca


def dynamics(x, u, trolley=50.0, load=20.0, cable=4.0):
    """x = (position, angle, velocity, angular velocity); u = (force,)."""
    sin, cos = ca.sin(x[1]), ca.cos(x[1])
    pull = load * sin * (cable * x[3] ** 2 + 9.81 * cos)
    acceleration = (u[0] + pull) / (trolley + load * sin**2)
    return ca.vertcat(x[2], x[3], acceleration, -(acceleration * cos + 9.81 * sin) / cable)
