"""The splice task."""
