"""The planner node: wires the parts together, and keeps them ticking."""

import traceback
from collections.abc import Callable
from functools import partial

from rclpy.node import Node

from mpp_planner.ros.background import Background
from mpp_planner.ros.codes import Refusal
from mpp_planner.ros.commands import Commands
from mpp_planner.ros.driving import Driving
from mpp_planner.ros.frames import Frames
from mpp_planner.ros.goals import Goals
from mpp_planner.ros.maps import Maps
from mpp_planner.ros.parameters import Parameters
from mpp_planner.ros.planning import Planning
from mpp_planner.ros.poses import Poses
from mpp_planner.ros.services import Services
from mpp_planner.ros.spinning import real_timer, run
from mpp_planner.ros.status import Status


class PlannerNode(Node):
    """All callbacks run on one thread, and none of them waits for map work or planning."""

    def __init__(self) -> None:
        super().__init__("mpp_planner")
        parameters = Parameters(self, lambda: not (self.planning.is_busy or self.driving.is_active))
        settings = parameters.settings
        frames = Frames(self, settings)
        poses = Poses(self, parameters, frames)
        self._background = background = Background()
        maps = Maps(self, parameters, background)
        self._commands = commands = Commands(self, settings, frames)
        self.planning: Planning = Planning(self, parameters, maps, poses, background)
        self.driving: Driving = Driving(
            self, parameters, maps, poses, self.planning, commands, background
        )
        goals = Goals(self, settings, frames, poses)
        services = Services(self, parameters, goals, self.planning, self.driving)
        status = Status(services, maps, poses, commands)

        often = [background.poll, maps.tick, self.planning.tick, self.driving.tick]
        seldom = [services.tick, status.diagnose, status.draw]
        try:
            from mpp_planner.ros.typed_services import TypedServices
        except ImportError:
            self.get_logger().info(
                "mpp_interfaces is not installed, so there is no ~/plan_fleet or ~/navigate_fleet;"
                " to add them: colcon build --base-paths src src/mpp_planner/mpp_interfaces"
            )
        else:
            typed = TypedServices(services, background)
            often.append(typed.tick)
            seldom.append(typed.report)
        self.create_timer(settings.base.period, partial(self._safely, [self.driving.control]))
        for period, steps in (0.02, often), (0.25, seldom), (2.0, [status.check_listeners]):
            real_timer(self, period, partial(self._safely, steps))

    def destroy_node(self) -> None:
        self._commands.close()
        self.planning.close()
        self._background.close()
        super().destroy_node()

    def _safely(self, steps: list[Callable[[], None]]) -> None:
        """Whatever goes wrong, the robots stop and the node lives."""
        for step in steps:
            try:
                step()
            except Exception as error:
                self.driving.stop(Refusal.of(error))
                self.get_logger().error(traceback.format_exc(), throttle_duration_sec=5)


def main() -> None:
    run(PlannerNode)


if __name__ == "__main__":
    main()
