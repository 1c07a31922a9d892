# A cart-pole in SI units that swings up on a short rail, seen through noisy sensors.
/**:
  ros__parameters:
    plant:
      model: cart_pole                        # a 1 kg cart, and 0.1 kg at 0.5 m with 0 upright
      states: [cart/position, pole/position, cart/velocity, pole/velocity]  # m, rad, m/s, rad/s
      inputs: [cart/effort]                   # N
      angles: [pole/position]                 # repeats every 2π
      effort_min: [-5.0]                      # the motor's limits
      effort_max: [5.0]                       # the same either way
      state_min: [-0.7, -.inf, -.inf, -.inf]  # one end of the rail
      state_max: [0.7, .inf, .inf, .inf]      # the other
    sample_time: 0.02                         # δ: 50 commands a second
    min_horizon: 0.2                          # T_min
    cost:
      state_weights: [5000.0, 5000.0, 200.0, 100.0]  # the diagonal of W
      effort_weights: [10.0]                  # R
    adaptation:
      box: [0.1, 0.1, 0.5, 0.7]               # B: inside these half-widths, ε grows
    simulator:
      initial_state: [0.0, 3.141592653589793, 0.0, 0.0]  # hanging at rest, in the middle
      noise: [0.001, 0.001, 0.001, 0.001]     # σ of each measured state
