"""What the machine is doing, what it is, and how far its model can be trusted."""
