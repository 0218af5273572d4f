"""Training for the checks against replay, retiming and synthetic signal."""
