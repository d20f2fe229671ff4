"""Robots with mass and wheels, whose contacts the physics engine reports."""

import numpy as np
import pytest

from mpp_planner.model.base import DRIVES
from mpp_planner.simulation.disturbances import Disturbances

from helpers import scatter, solve
from rig import Rig, two_doors

pytest.importorskip("mujoco", reason="mujoco is not installed")
either_drive = pytest.mark.parametrize("drive", DRIVES)


def push(rig, commands, seconds):
    for _ in range(round(seconds / 0.05)):
        rig.fleet.step(np.array(commands, float), 0.05)


@either_drive
def test_a_base_needs_time_to_get_going_and_room_to_stop(drive):
    rig = Rig([(1, 3)], drive, physics=True)
    push(rig, [[0.5, 0, 0]], 0.1)
    assert 0 < rig.place(0)[0] - 1 < 0.012
    push(rig, [[0.5, 0, 0]], 1.9)
    cruising = rig.place(0)[0]
    push(rig, [[0, 0, 0]], 1)
    assert 1.85 < cruising < 1.95 and 0.06 < rig.place(0)[0] - cruising < 0.125
    push(rig, [[0, 0.3, 1]], 1)
    assert rig.fleet.poses[0, 2] == pytest.approx(0.93, abs=0.07)
    assert (abs(rig.place(0)[1] - 3) > 0.1) == (drive == "holonomic")


@either_drive
def test_the_engine_reports_contact_with_walls_and_between_robots(drive):
    rig = Rig([(1, 3, np.pi), (4, 3, 0), (5.5, 3, 0)], drive, physics=True)
    push(rig, [[0.5, 0, 0], [0.5, 0, 0], [0, 0, 0]], 1.5)
    assert not rig.fleet.bodies.contacts
    push(rig, [[0.5, 0, 0], [0.5, 0, 0], [0, 0, 0]], 1.5)
    assert rig.fleet.bodies.contacts == {(-1, 0), (1, 2)}
    assert rig.place(0)[0] == pytest.approx(0.25, abs=0.005)


@either_drive
def test_a_disturbed_fleet_drives_through_doors(drive):
    rng, shape = np.random.default_rng(1), two_doors(0.7)
    starts, goals = (scatter(shape, 6, 0.3, rng) for _ in range(2))
    plan = solve(shape, starts, goals, margin=0.05, refine_time=0.1)
    rig = Rig(starts, drive, shape, physics=True, trouble=Disturbances.drawn(6, plan.makespan, rng))
    rig.finish(rig.drive(plan))
    for index, goal in enumerate(goals):
        rig.assert_at(index, goal)
