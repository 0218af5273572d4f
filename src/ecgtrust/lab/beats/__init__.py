"""Training the beat detector."""
