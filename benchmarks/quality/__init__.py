"""How well the machine is controlled."""
