"""Getting robots from where they stand onto slots."""
