"""Simulated robots, well or badly behaved, and the supervisor running against them."""
