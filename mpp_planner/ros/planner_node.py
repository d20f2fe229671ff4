"""The planner node: a lifecycle node that by default configures and activates itself."""

from typing import Any

from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from mpp_planner.model.errors import InputError
from mpp_planner.ros.entities import destroy_all_but, entities_of
from mpp_planner.ros.parameters import Parameters
from mpp_planner.ros.runtime import Runtime
from mpp_planner.ros.spinning import run

SUCCESS = TransitionCallbackReturn.SUCCESS


class PlannerNode(LifecycleNode):
    """Configured, it listens and plans. Only while active does it move robots."""

    def __init__(self) -> None:
        super().__init__("mpp_planner")
        self._runtime: Runtime | None = None
        self._settings = Parameters(self, self._is_idle)
        self._own_entities = entities_of(self)
        if self._settings.settings.autostart:
            self._runtime = Runtime(self, self._settings)  # here, so that an error ends the program
            self.trigger_configure()
            self.trigger_activate()

    def on_configure(self, _: Any) -> Any:
        try:
            self._runtime = self._runtime or Runtime(self, self._settings)
        except InputError as error:
            self.get_logger().error(str(error))
            destroy_all_but(self, self._own_entities)
            return TransitionCallbackReturn.FAILURE
        return SUCCESS

    def on_activate(self, _: Any) -> Any:
        assert self._runtime is not None
        self._runtime.orders.is_active = True
        return SUCCESS

    def on_deactivate(self, _: Any) -> Any:
        if self._runtime:
            self._runtime.orders.is_active = False
            self._runtime.halt("the node was deactivated")
        return SUCCESS

    def on_cleanup(self, _: Any) -> Any:
        if self._runtime:
            self._runtime.close()
            self._runtime = None
            destroy_all_but(self, self._own_entities)
        return SUCCESS

    def on_shutdown(self, state: Any) -> Any:
        self.on_deactivate(state)
        return self.on_cleanup(state)

    def destroy_node(self) -> None:
        self.on_shutdown(None)
        super().destroy_node()

    def _is_idle(self, robot: str | None) -> bool:
        """Whether the fleet, or one robot of it, is neither driven nor planned for."""
        if self._runtime is None:
            return True
        supervisor = self._runtime.supervisor
        if robot is not None and supervisor.is_active and not supervisor.is_on_plan:
            return robot not in supervisor.named or supervisor.named[robot].is_idle
        return not (supervisor.is_active or supervisor.proposal)


def main() -> None:
    run(PlannerNode)


if __name__ == "__main__":
    main()
