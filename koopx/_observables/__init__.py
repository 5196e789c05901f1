"""Functions on the state space."""
