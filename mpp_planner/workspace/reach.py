"""Whether each robot could reach its goal if it were alone."""

from collections.abc import Sequence

import numpy as np

from mpp_planner.model.arrays import Flags, Floats, Ints
from mpp_planner.model.errors import Cause, PlanningError, StageFailed, among, listed
from mpp_planner.workspace.floor import Floor
from mpp_planner.workspace.roadmap import Roadmap
from mpp_planner.workspace.sizes import Floors, class_radii


def require_reachable(
    floors: Floors, radius: float, size: float, starts: Floats, goals: Floats, names: Sequence[str]
) -> tuple[Roadmap, Ints]:
    """A roadmap for robots of one `size`, and the component of it that each one is in.

    `size` is the `radius` with its margin. All lengths are in metres.
    """
    roadmap, entries = _entries(floors.of(size), starts, goals)
    if (wedged := (entries < 0).any(axis=0)).any():
        raise StageFailed("map", "a start or goal is wedged between walls", np.flatnonzero(wedged))
    region, component = roadmap.region[entries], roadmap.component[entries]
    if (apart := region[0] != region[1]).any():
        fits = apart & _connected(*_entries(floors.of(radius), starts, goals))
        causes = []
        if too_wide := among(names, apart & ~fits):
            causes.append(
                f"the goal of {listed(too_wide)} is unreachable: every way there is narrower than"
                f" the {2 * radius:g} m of the robot itself"
            )
        if without_margin := among(names, fits):
            causes.append(
                f"the goal of {listed(without_margin)} is unreachable: the robot fits, but its"
                f" safety margin does not; every way there is narrower than {2 * size:g} m"
            )
        raise PlanningError("; ".join(causes), Cause.UNREACHABLE, "map", among(names, apart))
    if (apart := component[0] != component[1]).any():
        what = "the only passages to the goal are within a hair of the robot's width"
        raise StageFailed("map", what, np.flatnonzero(apart))
    return roadmap, component[0]


def roadmaps_for(
    floors: Floors,
    radii: Floats,
    margin: float,
    ends: tuple[Floats, Floats],
    names: Sequence[str],
    unit: float,
) -> list[Roadmap]:
    """For each robot of a mixed fleet, a roadmap in units of `unit` metres that joins its ends.

    It is that of its size class, or else one of its own. Raises as `require_reachable` does.
    """
    starts, goals = ends
    classes = class_radii(radii + margin)
    found: dict[int, Roadmap] = {}
    for size in np.unique(classes).tolist():
        robots = np.flatnonzero(classes == size)
        roadmap, entries = _entries(floors.of(size), starts[robots], goals[robots])
        scaled = roadmap.overlaid(np.empty((0, 4)), size / unit)
        found |= dict.fromkeys(robots[_connected(roadmap, entries)].tolist(), scaled)
    left, refusals = np.setdiff1d(np.arange(len(radii)), list(found)), []
    for radius in np.unique(radii[left]).tolist():
        robots, size = left[radii[left] == radius], radius + margin
        try:
            who = [names[robot] for robot in robots]
            roadmap, _ = require_reachable(floors, radius, size, starts[robots], goals[robots], who)
        except StageFailed as failure:
            raise StageFailed(failure.stage, str(failure), robots[failure.robots]) from None
        except PlanningError as error:
            refusals.append(error)
        else:
            found |= dict.fromkeys(robots.tolist(), roadmap.overlaid(np.empty((0, 4)), size / unit))
    if refusals:
        what = listed([error.args[0] for error in refusals], 4, "; ")
        raise PlanningError(what, Cause.UNREACHABLE, "map", (r for e in refusals for r in e.robots))
    return [found[robot] for robot in range(len(radii))]


def _entries(floor: Floor, starts: Floats, goals: Floats) -> tuple[Roadmap, Ints]:
    """A roadmap, and the (2, N) nodes by which the starts and the goals enter it."""
    roadmap, entries = floor.roadmap_for(floor.from_map(np.concatenate([starts, goals])))
    return roadmap, entries.reshape(2, -1)


def _connected(roadmap: Roadmap, entries: Ints) -> Flags:
    if not len(roadmap.points):
        return np.zeros(entries.shape[1], bool)
    component = roadmap.component[entries]
    return (entries >= 0).all(axis=0) & (component[0] == component[1])
