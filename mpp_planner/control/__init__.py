"""One control step: where each robot is, how far it may drive, and the velocity for that."""
