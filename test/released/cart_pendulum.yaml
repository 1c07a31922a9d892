# Example 6.2 of the paper: a cart catches a leaning pole. All quantities are dimensionless.
/**:
  ros__parameters:
    plant:
      model: cart_pendulum                      # with the pole upright at 0
      states: [cart/position, pole/position, cart/velocity, pole/velocity]  # x, in order
      inputs: [cart/effort]                     # u, the force on the cart
      angles: [pole/position]                   # repeats every 2π
      effort_min: [-3.9351]                     # the drive's limits
      effort_max: [3.9351]                      # the same either way
    sample_time: 0.2                            # δ, the time between commands
    min_horizon: 1.3                            # T_min, the shortest horizon
    cost:
      state_weights: [1132.0, 100.0, 1.0, 1.0]  # the diagonal of W
      effort_weights: [6.46]                    # R
    adaptation:
      box: [0.05, 0.05, 0.05, 0.05]             # B: inside these half-widths, ε grows
      xi: 0.1                                   # ξ: the share of V's fall that ε may not use up
      initial_epsilon: 0.05                     # ε₀, the first value of ε
    terminal_set:
      alpha: 0.07                               # Ω = {x'Hx ≤ α}
      cost_factor: 1.1                          # k; the paper asks only for k > 1
      rho: 100.0                                # the first ρ
      gamma: 2.0                                # γ, by which step 2a raises ρ
      relax_rho: false                          # as in the paper: ρ never falls
    effort_reserve: 0.0                         # as in the paper: plans use the whole effort
    estimator:
      enabled: false                            # as in the paper: the model and states are exact
    simulator:
      initial_state: [0.0, 0.04, 0.0, 0.0]      # at rest, with the pole leaning

# For a real machine, delete the three lines marked "as in the paper", and alpha.
