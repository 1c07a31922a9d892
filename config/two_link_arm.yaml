# A two-link arm from a URDF, moving between two poses under gravity.
/**:
  ros__parameters:
    plant:
      model: two_link_arm.urdf                # also gives the effort, position and speed limits
      states: [shoulder/position, elbow/position, shoulder/velocity, elbow/velocity]  # rad, rad/s
      inputs: [shoulder/effort, elbow/effort] # N·m
    goal: [1.0, -0.8, 0.0, 0.0]               # raised; all zeros is straight and horizontal
    sample_time: 0.01                         # δ: 100 commands a second
    min_horizon: 0.04                         # T_min
    cost:
      state_weights: [14000.0, 14000.0, 90.0, 90.0]  # the diagonal of W
      effort_weights: [10.0, 100.0]           # the diagonal of R
    adaptation:
      box: [0.06, 0.06, 0.75, 0.75]           # B: inside these half-widths, ε grows
    simulator:
      initial_state: [-1.2, 0.5, 0.0, 0.0]    # lowered, at rest
      engine: model                           # or mujoco, with the `mujoco` extra
