"""Robots that follow their cleared stretches themselves."""

import numpy as np
import pytest
import shapely

from mpp_planner.fleet.codes import Code
from mpp_planner.model.arrays import directions
from mpp_planner.model.base import DRIVES
from mpp_planner.simulation.pursuit import Pursuit

from rig import Rig, two_doors

either_drive = pytest.mark.parametrize("drive", DRIVES)
EXTERNAL = {"is_external": True, "safety_margin": 0.1}
CIRCLE = 2 * directions(np.arange(6) * np.pi / 3) + (5, 3)


def crossing(drive, **options):
    rig = Rig(CIRCLE, drive, limits=EXTERNAL, **options)
    return rig, [rig.send(k, (*CIRCLE[k - 3], 1.0)) for k in range(6)]


@either_drive
@pytest.mark.parametrize(("look_ahead", "tolerance"), [(0.1, 0.01), (0.25, 0.045)])
def test_followers_that_cut_corners_or_stop_short(drive, look_ahead, tolerance):
    rig, orders = crossing(drive, latency=0.1, noise=0.005)
    rig.pursuits = {k: Pursuit(base, look_ahead, tolerance) for k, base in enumerate(rig.bases)}
    rig.finish(*orders)
    assert not rig.warnings


@either_drive
@pytest.mark.parametrize("when", [1, 2.5, 4, 6])
def test_when_the_network_dies_each_robot_stops_at_the_end_of_its_stretch(drive, when):
    rig, orders = crossing(drive)
    rig.wait(when)
    rig.freeze(0, 10)
    rig.silent |= set(rig.names)
    rig.wait(25)
    assert all(pursuit.is_done for pursuit in rig.pursuits.values())
    rig.assert_no_contact()
    rig.silent.clear()
    rig.finish(*orders)


def test_on_a_free_floor_a_robot_never_slows_for_want_of_a_stretch():
    rig = Rig([(1, 3)], limits=EXTERNAL)
    order = rig.send(0, (9, 3))
    rig.finish(order)
    assert rig.now < 8 / 0.5 + 2.5


@either_drive
def test_an_unmapped_pallet_in_one_of_two_doors_is_tried_by_one_robot_only(drive):
    rig = Rig([(3, 1), (2, 1), (1, 1)], drive, two_doors(1.0), limits=EXTERNAL)
    orders = [rig.send(k, (7.5 - k, 1)) for k in range(3)]
    pallet, stopped = shapely.Point(4.3, 1).buffer(0.6), set()
    while not all(order.is_done for order in orders):
        for index, pose in enumerate(rig.fleet.poses):
            forward, left, _ = rig.pursuits[index].command(pose)
            way = directions(pose[2] + np.arctan2(left, forward)) * np.hypot(forward, left)
            if way.any() and pallet.contains(shapely.Point(pose[:2] + 0.1 * way)):
                rig.freeze(index, 0.05)
                stopped.add(index)
        rig.step()
        assert rig.now < 150
    rig.finish(*orders)
    assert stopped == {0} and all(rig.path(k).bounds[3] > 3.5 for k in range(3))


def test_a_follower_that_never_moves_fails_alone():
    rig = Rig([(1, 1), (1, 4)], limits=EXTERNAL)
    rig.freeze(0)
    stuck, other = rig.send(0, (9, 1)), rig.send(1, (9, 4))
    rig.finish(other)
    rig.until(lambda: stuck.is_done, 300)
    assert stuck.failure.code == Code.FAILED_TO_MAKE_PROGRESS and "r0" in str(stuck.failure)


@pytest.mark.parametrize("timeout", [0.2, 0.5])
def test_a_base_that_keeps_its_last_command_when_the_link_fails(timeout):
    for when in np.arange(3, 7, 0.25):
        rig = Rig([(1, 0.45), (3.5, 0.45)], shape=shapely.box(0, 0, 9, 0.9),
                  limits={"command_timeout": timeout})  # fmt: skip
        rig.freeze(1)
        rig.send(1, (8, 0.45))
        rig.send(0, (7, 0.45))
        rig.wait(when)
        last = np.array([rig.commands["r0"] or (0, 0, 0), (0, 0, 0)])
        for step in range(40):
            rig.fleet.step(last * (step * 0.05 < timeout), 0.05)
        assert rig.place(1)[0] - rig.place(0)[0] > 0.55
