"""The control law: Algorithm 4.1, the estimator, and `Controller`. No clock and no I/O."""
