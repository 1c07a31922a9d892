"""Once for a goal: its holding effort, the LQ law, and the terminal set Ω with its check."""
