"""The time step, in `step.py`, and its parts: the halo exchange, the window, the rule and its sums."""
