"""The simulated fleet is as bad as it is said to be."""

import numpy as np
import pytest

from mpp_planner.model.base import Base
from mpp_planner.simulation.bases import Discs
from mpp_planner.simulation.disturbances import Disturbances
from mpp_planner.simulation.fleet import SimulatedFleet
from mpp_planner.simulation.trace import Trace


def drive(seconds, count=1, **trouble):
    """Straight on at 0.5 m/s. Returns the fleet, and rows of arrival, stamp, x and y."""
    bodies = Discs(np.zeros((count, 3)), [Base(0.25, 0.5, max_acceleration=1e3)] * count)
    fleet, rows = SimulatedFleet(bodies, Disturbances(**trouble), np.random.default_rng(0)), []
    for _ in range(round(seconds / 0.05)):
        fleet.step(np.tile([0.5, 0, 0], (count, 1)), 0.05)
        rows += [(fleet.time, stamp, *pose[:2]) for _, pose, stamp in fleet.reports()]
    return fleet, np.array(rows)


def test_each_base_obeys_by_its_own_lag():
    fleet, _ = drive(2, 3, lag=np.array([0, 0.13, 0.4]))
    assert fleet.poses[:, 0] == pytest.approx([1, 0.935, 0.8])


def test_stalls_come_at_their_rate_and_last_a_second_and_a_half_on_average():
    fleet, _ = drive(60, 40, stall_rate=0.1)
    assert fleet.poses[:, 0].mean() == pytest.approx(30 * 10 / 11.5, rel=0.04)


def test_poses_are_late_sparse_lost_reordered_and_stamped_by_a_wrong_clock():
    _, rows = drive(200, latency=0.1, pose_period=0.2, loss=0.2, reordering=0.1, skew=1.5)
    assert len(rows) == pytest.approx(800, abs=40)
    assert np.median(rows[:, 1] - rows[:, 0]) == pytest.approx(1.4)
    assert 5 < (np.diff(rows[:, 1]) < 0).sum() < 80


def test_localisation_drifts_and_corrects_itself_in_steps():
    _, rows = drive(60, correction=0.03)
    errors = np.hypot(rows[:, 2] - 0.5 * rows[:, 1], rows[:, 3])
    steps = -np.diff(errors)[np.diff(errors) < -1e-9]
    assert len(steps) > 15 and steps.min() > 0.019 and errors.max() <= 0.03


def test_a_trace_drops_samples_but_stays_within_a_millimetre_and_keeps_arrivals():
    times = np.arange(2001) * 0.05
    along = np.minimum(times, 60)
    places = np.stack(
        [np.c_[np.cos(along / 2), np.sin(along / 2)], np.c_[along, 0 * along]], axis=1
    )
    trace = Trace("ab", places[0])
    for time, now in zip(times[1:], places[1:]):
        trace.add(time, now)
    plan = trace.plan()
    assert max(np.hypot(*(plan.positions(t) - now).T).max() for t, now in zip(times, places)) < 1e-3
    assert len(plan.waypoints[0]) < 700 and len(plan.waypoints[1]) == 2
    assert plan.arrivals == pytest.approx(60, abs=0.06)
