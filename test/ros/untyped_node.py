"""The planner node, as after a plain colcon build, which leaves out mpp_interfaces."""

import sys

from mpp_planner.ros.planner_node import main

if __name__ == "__main__":
    sys.modules["mpp_interfaces"] = None
    main()
