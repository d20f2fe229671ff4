"""Generated problems, and measurements on them."""
