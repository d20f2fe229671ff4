"""Pictures and animations of graphs and plans."""
