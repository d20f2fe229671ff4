from mpp_planner.control.estimator cimport Estimator, Pose
from mpp_planner.control.route cimport Route
from mpp_planner.model.geometry cimport Vec


cdef class Follower:
    cdef readonly object base
    cdef double radius, margin, slack, max_deviation, max_speed, acceleration, braking, turn_rate
    cdef double period, command_timeout, creep, max_lag, goal_tolerance, heading_tolerance
    cdef bint is_differential, is_external

    cdef readonly Estimator estimator
    cdef readonly Route route  # None until it is given one

    # Lengths along the route, in rising order.
    cdef double last_halt  # the last sharp corner that it has been seen at
    cdef readonly double passed  # it has been seen here, so all before is free for others
    cdef double seen  # where it is now, by its smoothed pose
    cdef double ahead  # where it will be when the next command takes effect
    cdef readonly double reach  # the furthest that it may get if it brakes from now on
    cdef readonly double cleared  # the end of its stretch, which no other robot comes near
    cdef double free_to  # where a robot that is off its route is in the way
    cdef public double limit  # where the supervisor wants it to stop at the latest
    cdef readonly double goal  # where it is to stop and turn to `goal_heading`; inf for nowhere
    cdef readonly double goal_heading
    cdef double brake_at  # where an external follower has been asked to stop after all
    cdef readonly int starts  # how often it has been put on a new route

    cdef public bint enabled  # whether it is driven at all
    cdef public bint off_route  # it gets zero, and others keep clear of its pose
    cdef public int waiting_for  # the robot that keeps its stretch from growing, or -1
    cdef readonly bint in_place  # at its goal, or else at the end of its route
    cdef readonly bint arrived  # also facing the right way, and at rest
    cdef readonly double deviation  # from the route
    cdef double drift  # the speed at which that grows, smoothed
    cdef readonly double still_for  # seconds since it was last seen to move
    cdef readonly double stalled_for  # those of them in which it was told to move
    cdef double recovering_for  # seconds of driving since its base last stalled, times its gain
    cdef double pause  # seconds that are left of the pause that measures its lag again
    cdef double imprecision  # 0 if it obeys at once and has exact poses, and 1 for most real bases
    cdef double calm_for  # seconds since it was last told to move
    cdef Pose anchor  # where it was when it last moved

    cdef Vec velocity  # as commanded, in the map's frame
    cdef double spin

    cdef double target(self) noexcept
    cdef double next_stop(self) noexcept
    cdef double wanted(self) noexcept
    cdef void watch_for_motion(self, double elapsed) noexcept
    cdef void measure_lag_again(self, double elapsed) noexcept
    cdef bint is_urged(self) noexcept
    cdef double stop(self) noexcept
    cdef bint has_reached(self, double stop) noexcept
    cdef bint has_settled(self, Vec place) noexcept
    cdef void release_passed(self, double elapsed) noexcept
    cdef double deviation_at_rest(self) noexcept
    cdef void check_arrival(self) noexcept
    cdef double spin_towards(self, double turn, double most_spin) noexcept
    cdef double stopping_speed(self) noexcept
    cdef double cautious_speed(self) noexcept
    cdef Vec aim(self) noexcept
