"""The planner node, whose timers all fire once more after a cleanup, as queued ones can."""

from mpp_planner.ros.planner_node import PlannerNode, main

_on_cleanup = PlannerNode.on_cleanup


def on_cleanup(self, state):
    callbacks = [timer.callback for timer in self.timers]
    result = _on_cleanup(self, state)
    for callback in callbacks:
        callback()
    return result


if __name__ == "__main__":
    PlannerNode.on_cleanup = on_cleanup
    main()
