"""Where releases of rclpy differ, and the one private attribute that is used."""

import inspect
from collections.abc import Awaitable, Callable
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks


def new_executor() -> Any:
    """The events executor takes a third of the processor time, where rclpy has it."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


def without_qos_warnings() -> Any:
    """Event callbacks for a subscription that is not meant to match every publisher."""
    return SubscriptionEventCallbacks(use_default_callbacks=False)


def given_parameters(node: Node) -> dict[str, Any]:
    """The values in the node's parameter files and arguments. rclpy has no public way to them."""
    return {name: each.value for name, each in getattr(node, "_parameter_overrides", {}).items()}


def after_parameters_are_set(node: Node, callback: Callable[[], None]) -> None:
    """Humble has no such callback, so there it is never called."""
    if hasattr(node, "add_post_set_parameters_callback"):
        node.add_post_set_parameters_callback(lambda _: callback())


def create_service(
    node: Node, kind: Any, name: str, callback: Callable[[Any, Any], Any], group: Any
) -> None:
    """Offers a service whose callback may be a coroutine."""
    service = node.create_service(kind, name, callback, callback_group=group)
    send = service.send_response

    async def send_later(response: Awaitable[Any], header: Any) -> None:
        send(await response, header)

    def send_or_defer(response: Any, header: Any) -> None:
        if inspect.iscoroutine(response):  # Jazzy's events executor does not await it
            node.executor.create_task(send_later, response, header)
        else:
            send(response, header)

    service.send_response = send_or_defer
