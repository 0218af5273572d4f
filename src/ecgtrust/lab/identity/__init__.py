"""Training of the identity encoder."""
