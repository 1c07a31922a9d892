# x
/**:
  ros__parameters:
    plant:
      model: acrobot
      states: [shoulder/position, elbow/position, shoulder/velocity, elbow/velocity]  # rad, rad/s
      inputs: [elbow/effort]
      angles: [shoulder/position, elbow/position]
      effort_min: [-6.0]
      effort_max: [6.0]
    goal: [3.141592653589793, 0.0, 0.0, 0.0]
    sample_time: 0.01
    min_horizon: 0.1
    cost:
      state_weights: [14000.0, 14000.0, 89.0, 89.0]
      effort_weights: [7300.0]
    adaptation:
      box: [0.06, 0.06, 0.75, 0.75]
    simulator:
      initial_state: [0.0, 0.0, 0.0, 0.0]
