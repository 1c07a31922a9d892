"""The controllers that ours is compared with. None uses our design step or our planner."""
