"""Drives a plan with the real controller and perfect bases, to learn how long that takes."""

from dataclasses import replace

from libcpp.vector cimport vector

from mpp_planner.control.estimator cimport Pose
from mpp_planner.control.follower cimport Follower
from mpp_planner.control.route cimport Route
from mpp_planner.model.geometry cimport Vec, point_array, vec

from mpp_planner.control.stretches import Stretches

cdef double PATIENCE = 10  # seconds in which no robot gets on, beyond the time for a half turn
cdef int STEPS_BETWEEN_CHECKS = 20


def rehearse(tracks, bases, headings, extent, go_on):
    """For each robot, (K, 2) rows of a length along its track and the time when it is there.

    Returns None if the robots do not arrive, or `go_on` says no first. Metres and seconds.
    """
    cdef Follower follower
    cdef int robot, step = 0, under_way = len(tracks)
    cdef double now = 0, progress_at = 0, before, period = bases[0].period
    cdef double patience = PATIENCE + 4 / min([base.max_turn_rate for base in bases])
    cdef vector[Pose] poses
    cdef vector[vector[Vec]] logs
    cdef list followers = [Follower(replace(base, is_external=False)) for base in bases]
    logs.resize(under_way)
    for robot, follower in enumerate(followers):
        follower.start(Route(tracks[robot], follower.base))
        follower.enabled = True
        poses.push_back(Pose(follower.route.at(0).at, headings[robot]))
    stretches = Stretches(followers, [follower.route for follower in followers], extent)

    while under_way:
        if now > progress_at + patience or (step % STEPS_BETWEEN_CHECKS == 0 and not go_on()):
            return None
        under_way = 0
        for robot, follower in enumerate(followers):
            if step and follower.in_place:
                continue
            before = follower.passed
            follower.estimator.take_exact(poses[robot], now)
            follower.locate(now, period)
            if follower.off_route:
                return None
            if follower.passed > before + 1e-6:
                progress_at = now
            logs[robot].push_back(vec(follower.passed, now))
            under_way += not follower.in_place
        stretches.extend()
        for robot, follower in enumerate(followers):
            if not follower.in_place:
                steering = follower.steer()
                follower.command(now, period, steering[4], steering[5])
                poses[robot].at = poses[robot].at + follower.velocity * period
                poses[robot].heading += follower.spin * period
        now, step = now + period, step + 1
    return [point_array(logs[robot]) for robot in range(len(followers))]
