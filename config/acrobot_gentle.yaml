# The acrobot of the RealAIGym benchmark, swung up with little effort and no jerk.
/**:
  ros__parameters:
    plant:
      model: acrobot                          # two links, with the motor at the elbow
      states: [shoulder/position, elbow/position, shoulder/velocity, elbow/velocity]  # rad, rad/s
      inputs: [elbow/effort]                  # N·m
      angles: [shoulder/position, elbow/position]  # both repeat every 2π
      effort_min: [-6.0]                      # the motor's limits
      effort_max: [6.0]                       # the same either way
      state_min: [-.inf, -.inf, -10.0, -12.0] # speed limits, so that no link whirls
      state_max: [.inf, .inf, 10.0, 12.0]     # the same either way
    goal: [3.141592653589793, 0.0, 0.0, 0.0]  # upright and straight; all zeros hangs down
    sample_time: 0.002                        # δ: 500 commands a second
    min_horizon: 0.1                          # T_min
    cost:
      state_weights: [14000.0, 14000.0, 89.0, 89.0]  # the diagonal of W
      effort_weights: [7300.0]                # R
      effort_price: 15.0                      # a second at full effort is as bad as 15 s more
      change_price: 0.3                       # the price of changing the effort
    adaptation:
      box: [0.06, 0.06, 0.75, 0.75]           # B: inside these half-widths, ε grows
    estimator:
      # The first four stand for any error in the links. The motor's own friction is always learnt.
      learn: [mass1, centre2, inertia1, inertia2, damping1, damping2, friction1]
    simulator:
      initial_state: [0.0, 0.0, 0.0, 0.0]     # hanging at rest
