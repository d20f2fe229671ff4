"""The supervisor against simulated robots in a room, judged by Shapely and NumPy alone."""

import math
from dataclasses import replace

import numpy as np
import shapely

from mpp_planner import Workspace
from mpp_planner.model.base import Base
from mpp_planner.simulation.bases import Discs
from mpp_planner.simulation.disturbances import Disturbances
from mpp_planner.simulation.fleet import SimulatedFleet
from mpp_planner.simulation.run import Simulation
from mpp_planner.workspace.sizes import Floors

from helpers import ROOM, least_gap, least_wall_gap


def pose(place, heading=math.nan):
    return tuple(map(float, (*place, heading)[:3]))


def two_doors(width=0.8):
    """Rooms from x = 0 to 4 and from 4.3 to 8.3, with doors at y = 1 and y = 4."""
    doors = [shapely.box(3, y - width / 2, 5, y + width / 2) for y in (1, 4)]
    return shapely.union_all([shapely.box(0, 0, 4, 5), shapely.box(4.3, 0, 8.3, 5), *doors])


class Rig(Simulation):
    """Robots r0, r1, ... at `starts`. `own` holds each one's differences from the usual base."""

    def __init__(
        self, starts, drive="differential", shape=ROOM, own=(), physics=False, seed=0,
        planning_time=0.02, limits=None, **trouble,
    ):  # fmt: skip
        usual = Base(0.25, 0.5, drive=drive, **(limits or {}))
        self.bases = [replace(usual, **dict(own).get(k, {})) for k in range(len(starts))]
        self.shape, workspace = shape, Workspace.from_wkt(shape.wkt)
        poses = np.array([pose(start, 0.0) for start in starts])
        if physics:
            from mpp_planner.simulation.physics import Physics

            bodies = Physics(poses, self.bases, workspace)
        else:
            bodies = Discs(poses, self.bases)
        trouble = trouble.get("trouble") or Disturbances(**trouble)
        fleet = SimulatedFleet(bodies, trouble, np.random.default_rng(seed))
        names = [f"r{k}" for k in range(len(starts))]
        super().__init__(names, self.bases, Floors(workspace), fleet, planning_time)
        self.supervisor.options = replace(self.supervisor.options, refine_time=0)

    def robot(self, index):
        return self.supervisor.named[f"r{index}"]

    def place(self, index):
        return self.fleet.poses[index, :2].copy()

    def speed(self, index):
        return math.hypot(*(self.commands[f"r{index}"] or (0, 0))[:2])

    def send(self, index, goal):
        return self.supervisor.go_to(f"r{index}", pose(goal))

    def planned(self, goals):
        """The proposal for goals by index, once it has its outcome."""
        proposal = self.supervisor.propose({f"r{k}": pose(goal) for k, goal in goals.items()})
        self.until(lambda: proposal.outcome)
        return proposal

    def drive(self, plan, headings=None):
        ends = plan.positions(1e9)
        headings = [math.nan] * len(ends) if headings is None else headings
        return self.execute(plan, [pose(end, heading) for end, heading in zip(ends, headings)])

    def freeze(self, index, seconds=math.inf):
        self.fleet.stops[index] = self.fleet.time, self.fleet.time + seconds

    def kill(self, index):
        self.freeze(index)
        self.silent.add(f"r{index}")

    def revive(self, index):
        self.fleet.stops[index] = 0
        self.silent.discard(f"r{index}")

    def close(self, *boxes):
        shape = shapely.union_all([shapely.box(*box) for box in boxes])
        self.close_areas(Workspace.from_wkt(shape.wkt) if boxes else None)

    def wait(self, seconds):
        self.run(lambda: False, self.now + seconds)

    def until(self, condition, seconds=120):
        self.run(condition, self.now + seconds)
        states = {robot.name: robot.state.value for robot in self.supervisor.robots}
        assert condition(), (states, self.warnings)

    def finish(self, *orders, seconds=120):
        """Runs until the orders or batches have succeeded, without contact."""
        self.until(lambda: all(order.is_done for order in orders), seconds)
        assert [str(order.failure) for order in orders if order.failure] == []
        self.assert_no_contact()

    def assert_at(self, index, goal):
        assert math.dist(self.place(index), goal[:2]) < 0.05

    def assert_no_contact(self):
        trace, radii = self.trace.plan(), np.array([base.radius for base in self.bases])
        assert least_gap(trace, radii) > 0 and least_wall_gap(trace, self.shape, radii) > 0
        assert not self.fleet.bodies.contacts

    def path(self, index):
        return shapely.LineString(self.trace.plan().waypoints[index][:, 1:])
