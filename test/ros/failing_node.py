"""The planner node, with a controller that fails once, after 40 steps of driving."""

from itertools import count

from mpp_planner.control.controller import Controller
from mpp_planner.ros.planner_node import main

_step, _steps = Controller.step, count()


def step(self, *arguments):
    if any(follower.enabled for follower in self.followers) and next(_steps) == 40:
        raise ZeroDivisionError("a planted fault")
    return _step(self, *arguments)


if __name__ == "__main__":
    Controller.step = step
    main()
