"""The planner node, with a controller that fails once, two seconds into the first drive."""

from itertools import count

from mpp_planner.control.controller import Controller
from mpp_planner.ros.planner_node import main

_step, _steps = Controller.step, count()


def step(*arguments):
    if next(_steps) == 40:
        raise ZeroDivisionError("a planted fault")
    return _step(*arguments)


if __name__ == "__main__":
    Controller.step = step
    main()
