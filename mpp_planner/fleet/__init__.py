"""The supervisor of a running fleet. It knows nothing of ROS, and owns no clock or thread."""
