"""Filters, beats, quality and motion: what every check reads."""
