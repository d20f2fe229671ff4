"""Reading and writing maps, scenarios and plans."""
