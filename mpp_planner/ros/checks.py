"""Checks of a stack that the node's diagnostics and `mpp doctor` share."""

from collections.abc import Iterable, Mapping, Sequence

from mpp_planner.model.errors import listed

TWIST, TWIST_STAMPED = "geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"


def twist_mismatch(
    types: Mapping[str, Sequence[str]], topics: Iterable[str], stamped: bool
) -> list[str]:
    """A base that takes the other Twist type stands still without any error."""
    other = TWIST if stamped else TWIST_STAMPED
    wrong = [topic for topic in topics if other in types.get(topic, ())]
    what = f"{listed(wrong, 3)} is used as {other.rpartition('/')[2]}"
    return [f"{what}; set enable_stamped_cmd_vel to {str(not stamped).lower()}"] * bool(wrong)


def missing_inputs(has_map: bool, map_troubles: list[str], poses: Mapping[str, str]) -> list[str]:
    """`poses` has the reason for each robot that has none."""
    missing = [f"{robot} ({why})" for robot, why in poses.items()]
    no_poses = [f"waiting for the pose of {listed(missing, 4)}"] * bool(missing)
    return ["waiting for the map"] * (not has_map) + map_troubles + no_poses


def turned_grid(name: str, yaw: float) -> list[str]:
    """A map or mask whose origin has a yaw is read in two ways."""
    return [
        f"the {name}'s origin has a yaw of {yaw:.3g}. RViz applies it, but Nav2's localisation and"
        " costmaps ignore it; to do as they do, set use_map_yaw to false"
    ] * bool(yaw)
