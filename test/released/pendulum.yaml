# Example 6.1 of the paper: a weak motor swings a pendulum up. All quantities are dimensionless.
/**:
  ros__parameters:
    plant:
      model: pendulum                         # angle'' = sin(angle) + 0.3 u, with 0 upright
      states: [pole/position, pole/velocity]  # x, in order
      inputs: [pole/effort]                   # u
      angles: [pole/position]                 # repeats every 2π
      effort_min: [-1.0]                      # the motor's limits, too low to lift it at once
      effort_max: [1.0]                       # the same either way
    sample_time: 0.05                         # δ, the time between commands
    min_horizon: 0.5                          # T_min, the shortest horizon
    cost:
      state_weights: [500.0, 500.0]           # the diagonal of W
      effort_weights: [500.0]                 # R
    adaptation:
      box: [0.3, 0.3]                         # B: inside these half-widths, ε grows
      xi: 0.1                                 # ξ: the share of V's fall that ε may not use up
      initial_epsilon: 0.0                    # ε₀: purely time-optimal at first
    terminal_set:
      alpha: 0.01                             # Ω = {x'Hx ≤ α}
      cost_factor: 1.1                        # k; the paper asks only for k > 1
      rho: 100.0                              # the first ρ
      gamma: 2.0                              # γ, by which step 2a raises ρ
      relax_rho: false                        # as in the paper: ρ never falls
    effort_reserve: 0.0                       # as in the paper: plans use the whole effort
    estimator:
      enabled: false                          # as in the paper: the model and states are exact
    simulator:
      initial_state: [-3.141592653589793, 0.0]  # hanging at rest

# For a real machine, delete the three lines marked "as in the paper", and alpha.
