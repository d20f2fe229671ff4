"""Moves on the pebble graph, and their timing."""
