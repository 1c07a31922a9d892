# A desk pendulum in SI units. Its motor has a third of the torque that would lift it straight.
/**:
  ros__parameters:
    plant:
      model: si_pendulum                      # 0.1 kg at 0.15 m, with 0 upright
      states: [pole/position, pole/velocity]  # rad, rad/s
      inputs: [pole/effort]                   # N·m
      angles: [pole/position]                 # repeats every 2π
      effort_min: [-0.05]                     # the motor's limits
      effort_max: [0.05]                      # the same either way
    sample_time: 0.005                        # δ: 200 commands a second
    min_horizon: 0.05                         # T_min
    cost:
      state_weights: [5000.0, 50.0]           # the diagonal of W
      effort_weights: [50000.0]               # R
    adaptation:
      box: [0.1, 1.0]                         # B: inside these half-widths, ε grows
    simulator:
      initial_state: [-3.141592653589793, 0.0]  # hanging at rest
