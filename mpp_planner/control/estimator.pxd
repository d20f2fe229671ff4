from libcpp.deque cimport deque

from mpp_planner.control.lag cimport LagEstimate
from mpp_planner.model.geometry cimport Vec


cdef struct Pose:
    Vec at
    double heading


cdef struct Odometer:  # motion in the robot's own frame, summed up to the time t
    double t
    Vec shift
    double turn, distance


cdef struct Command:
    Odometer before  # t is when it was sent
    Vec velocity  # in the robot's own frame
    double spin


cdef class Estimator:
    cdef double timeout, memory, least_noise, least_heading_noise, slack, period
    cdef deque[Command] commands
    cdef deque[Odometer] motion  # as the poses show it

    cdef double stamp, received, offsets_since
    cdef double offsets[2]  # the least delay of a pose in the last window, and in this one
    cdef double weighed  # when the lag's evidence was last added to
    cdef Pose surprise  # how far the last pose was from where the one before predicted it
    cdef double noise, heading_noise
    cdef double recent_speed  # the highest seen lately
    cdef int settled_gain  # the gain after its last jump
    cdef bint has_stalled  # since the follower last cleared this

    cdef Pose measured  # the latest pose as it came
    cdef Pose seen  # the same, smoothed
    cdef Pose ahead  # where the robot will be when the next command takes effect
    cdef double in_flight  # the most that it drives from `seen` on the commands sent so far
    cdef double age  # of `measured`
    cdef readonly double time  # of `measured`, on the supervisor's clock
    cdef readonly double skew  # how far the robot's clock is ahead, less the delay of its poses
    cdef readonly bint has_pose, fresh
    cdef bint is_lost  # its localisation has said that it does not know
    cdef readonly LagEstimate lag

    cdef void watch_for_stall(self, double speed, double elapsed) noexcept
    cdef bint is_uncommanded(self) noexcept
    cdef void commanded(self, double now, Vec velocity, double spin) noexcept
    cdef void take_exact(self, Pose pose, double now) noexcept
    cdef void predict(self, double now) noexcept
    cdef Odometer commanded_until(self, double t) noexcept
    cdef Pose driven(self, Pose pose, double begin, double end, bint hopeful) noexcept
    cdef double own_time(self, double stamp, double received) noexcept
    cdef void smooth(self, Pose pose, double t) noexcept
    cdef void measure_lag(self, Pose pose, double t) noexcept
