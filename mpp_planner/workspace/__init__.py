"""Free space, its medial axis, and paths through it for one robot alone."""
