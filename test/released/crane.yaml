# Check it with `qto_rhc design FILE`, and try it with `qto_rhc simulate FILE`.
/**:
  ros__parameters:
    plant:
      # a built-in name, FILE.py:FUNCTION or FILE.urdf
      model: "crane.py:dynamics"
      # x, in order, as ros2_control names its interfaces
      states: ["joint1/position", "joint2/position", "joint1/velocity", "joint2/velocity"]
      # u, in order; leave out a joint that has no motor
      inputs: ["joint1/effort"]
      # states that repeat every 2π
      angles: ["joint2/position"]
      # the actuators' lower limits
      effort_min: [-100]
      # their upper limits
      effort_max: [100]
      parameters:
        cable: 4.0
        load: 20.0
        trolley: 50.0
    # EDIT: the state to reach, and to hold
    goal: [6, 0, 0, 0]
    # δ, seconds between commands; short against a move and the fastest pole
    sample_time: 0.05
    # T_min; shorter arrives sooner, longer is calmer
    min_horizon: 0.5
    cost:
      # the diagonal of W; larger holds the goal more stiffly
      state_weights: [14000.0, 14000.0, 2200.0, 2200.0]
      # the diagonal of R; larger holds it more gently
      effort_weights: [0.16]
    adaptation:
      # B, half-widths about the goal; keep them well above the sensor noise
      box: [0.06, 0.06, 0.15, 0.15]
    simulator:
      # EDIT: where the simulated machine starts
      initial_state: [0, 0, 0, 0]
