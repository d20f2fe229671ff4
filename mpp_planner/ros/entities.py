"""Publishers, subscriptions and the like that come and go while the node runs."""

from collections.abc import Callable, Iterable
from typing import Any, Generic, TypeVar

from rclpy.node import Node

T = TypeVar("T")

_KINDS = ("timer", "subscription", "service", "client", "guard_condition", "publisher")


class PerRobot(dict[str, T], Generic[T]):
    """One entity for each robot."""

    def __init__(self, make: Callable[[str], T], destroy: Callable[[T], Any]) -> None:
        super().__init__()
        self._make, self._destroy = make, destroy

    def use(self, robots: Iterable[str]) -> None:
        """Makes what is missing, and destroys what is left over."""
        wanted = dict.fromkeys(robots)
        for robot in [robot for robot in self if robot not in wanted]:
            self._destroy(self.pop(robot))
        self.update({robot: self._make(robot) for robot in wanted if robot not in self})


def entities_of(node: Node) -> list[tuple[str, Any]]:
    """Each with its kind."""
    plural = {kind: "guards" if kind == "guard_condition" else f"{kind}s" for kind in _KINDS}
    return [(kind, entity) for kind in _KINDS for entity in getattr(node, plural[kind])]


def destroy_all_but(node: Node, kept: list[tuple[str, Any]]) -> None:
    keep = {id(entity) for _, entity in kept}
    for kind, entity in entities_of(node):
        if id(entity) not in keep:
            getattr(node, f"destroy_{kind}")(entity)
