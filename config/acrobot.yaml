# The acrobot of the RealAIGym benchmark, swung up as fast as it can be.
/**:
  ros__parameters:
    plant:
      model: acrobot                          # two links, with the motor at the elbow
      states: [shoulder/position, elbow/position, shoulder/velocity, elbow/velocity]  # rad, rad/s
      inputs: [elbow/effort]                  # N·m
      angles: [shoulder/position, elbow/position]  # both repeat every 2π
      effort_min: [-6.0]                      # the motor's limits
      effort_max: [6.0]                       # the same either way
    goal: [3.141592653589793, 0.0, 0.0, 0.0]  # upright and straight; all zeros hangs down
    sample_time: 0.01                         # δ: 100 commands a second
    min_horizon: 0.1                          # T_min
    effort_reserve: 0.3                       # kept for the catch, which forgives little
    cost:
      state_weights: [14000.0, 14000.0, 89.0, 89.0]  # the diagonal of W
      effort_weights: [7300.0]                # R
    adaptation:
      box: [0.06, 0.06, 0.75, 0.75]           # B: inside these half-widths, ε grows
    estimator:
      # The first four stand for any error in the links. The motor's own friction is always learnt.
      learn: [mass1, centre2, inertia1, inertia2, damping1, damping2, friction1]
    simulator:
      initial_state: [0.0, 0.0, 0.0, 0.0]     # hanging at rest
