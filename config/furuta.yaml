# A rotary pendulum on a DC motor, swung up with two encoders and no velocities.
/**:
  ros__parameters:
    plant:
      model: furuta                           # a level arm, and a free pole with 0 upright
      states: [arm/position, pole/position, arm/velocity, pole/velocity]  # rad, rad/s
      inputs: [arm/voltage]                   # V
      angles: [pole/position]                 # repeats every 2π
      effort_min: [-6.0]                      # the amplifier's limits
      effort_max: [6.0]                       # the same either way
      state_min: [-2.0, -.inf, -.inf, -.inf]  # the arm's cable keeps it from turning round
      state_max: [2.0, .inf, .inf, .inf]      # the same either way
    sample_time: 0.005                        # δ: 200 commands a second
    min_horizon: 0.05                         # T_min
    cost:
      state_weights: [1400.0, 14000.0, 22.0, 22.0]  # the diagonal of W
      effort_weights: [150.0]                 # R
    adaptation:
      box: [0.25, 0.2, 3.0, 3.0]              # B: wide enough for encoders of 2,048 counts
    estimator:
      learn: [arm_inertia, arm_length, length]  # with the motor's gain, these fix the motion
    simulator:
      initial_state: [0.0, 3.141592653589793, 0.0, 0.0]  # hanging at rest
      quantum: [0.0002, 0.0002, 0.0, 0.0]     # the encoders' step; 0.00307 is 2,048 counts a turn
      positions_only: true                    # the encoders give no velocities
