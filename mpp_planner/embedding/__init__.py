"""The pebble graph, and everything that builds one."""
