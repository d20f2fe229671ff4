"""Driving a plan with real, late robots, and a simulated fleet to try it on."""
