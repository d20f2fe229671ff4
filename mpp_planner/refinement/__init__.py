"""Shortening a valid plan in continuous space and time."""
