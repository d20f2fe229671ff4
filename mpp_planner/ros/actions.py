"""What the node's action servers share."""

import time
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionServer, CancelResponse

from mpp_planner.fleet.codes import Code, Refusal
from mpp_planner.fleet.robot import Robot
from mpp_planner.ros.services import Services

_FEEDBACK_PERIOD = 0.25


def action_server(services: Services, kind: Any, name: str, execute: Any) -> ActionServer:
    """One that takes any number of goals at once, and lets each be cancelled."""
    return ActionServer(
        services.node,
        kind,
        name,
        execute,
        callback_group=services.group,
        cancel_callback=lambda _: CancelResponse.ACCEPT,
    )


async def follow(
    services: Services, handle: Any, is_done: Callable[[], object], feedback: Callable[[], Any]
) -> None:
    """Publishes feedback until the work is done or the client cancels it."""
    due = time.monotonic()

    def has_ended() -> bool:
        nonlocal due
        if is_done() or handle.is_cancel_requested:
            return True
        if time.monotonic() > due:
            due = time.monotonic() + _FEEDBACK_PERIOD
            handle.publish_feedback(feedback())
        return False

    await services.background.until(has_ended)


async def navigate_robot(
    services: Services, handle: Any, name: str, goal: PoseStamped, feedback: Callable[[Robot], Any]
) -> Refusal | None:
    """Serves one robot's goal to its end, and returns why it did not arrive."""
    if not services.orders.is_current:
        await services.background.until(lambda: services.orders.is_current)
    try:
        await services.orders.await_transforms({name: goal})
        if handle.is_cancel_requested:
            raise Refusal(Code.STOPPED, "cancelled")
        order = services.orders.go_to(name, goal)
    except Refusal as refusal:
        return conclude(handle, refusal)
    robot = services.supervisor.named[name]
    await follow(services, handle, lambda: order.is_done, lambda: feedback(robot))
    if not order.is_done or robot.is_stopped:  # a goal that has been aborted is not resumed
        services.supervisor.cancel(name)
    return conclude(handle, order.failure)


def conclude(handle: Any, why: Refusal | None) -> Refusal | None:
    """Gives a goal its last status."""
    if why is None:
        handle.succeed()
    elif handle.is_cancel_requested:
        handle.canceled()
    else:
        handle.abort()
    return why


def result_of(kind: Any, why: Refusal | None) -> Any:
    """An action's result, with the error in it if it has fields for that."""
    result = kind.Result()
    for field, value in (("error_code", int(why.code)), ("error_msg", str(why))) if why else ():
        if hasattr(result, field):
            setattr(result, field, value)
    return result
