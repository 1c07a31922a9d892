# Check it with `qto_rhc design FILE`, and try it with `qto_rhc simulate FILE`.
/**:
  ros__parameters:
    plant:
      # a built-in name, FILE.py:FUNCTION or FILE.urdf
      model: "two_link_arm.urdf"
      # x, in order, as ros2_control names its interfaces
      states: ["shoulder/position", "elbow/position", "shoulder/velocity", "elbow/velocity"]
      # u, in order; leave out a joint that has no motor
      inputs: ["shoulder/effort", "elbow/effort"]
      # the actuators' lower limits
      effort_min: [-15.0, -5.0]
      # their upper limits
      effort_max: [15.0, 5.0]
      # lower limits of the states; -.inf for none
      state_min: [-3.0, -2.6, -3.0, -4.0]
      # their upper limits
      state_max: [3.0, 2.6, 3.0, 4.0]
      parameters:
        damping_scale: 1.0
        gravity: 9.81
        mass_scale: 1.0
    # EDIT: the state to reach, and to hold
    goal: [1.0, -0.8, 0.0, 0.0]
    # δ, seconds between commands; short against a move and the fastest pole
    sample_time: 0.02
    # T_min; shorter arrives sooner, longer is calmer
    min_horizon: 0.06
    cost:
      # the diagonal of W; larger holds the goal more stiffly
      state_weights: [14000.0, 14000.0, 360.0, 360.0]
      # the diagonal of R; larger holds it more gently
      effort_weights: [44.0, 460.0]
    adaptation:
      # B, half-widths about the goal; keep them well above the sensor noise
      box: [0.06, 0.06, 0.38, 0.38]
    simulator:
      # EDIT: where the simulated machine starts
      initial_state: [2.0, -0.8, 0.0, 0.0]
