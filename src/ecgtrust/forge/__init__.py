"""Tampered test signals with their ground truth. NumPy only."""
