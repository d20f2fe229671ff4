cdef enum:
    LAGS = 49  # candidates, from 0 to twice the stated bound
    GAINS = 12  # candidates for the share of a command that the base achieves, from 0 to 1.1


cdef struct Evidence:  # for each lag and gain, how much worse than the best it explains the poses
    float cost[LAGS][GAINS]
    float of_lag[LAGS]  # the least over all gains
    int gain  # the best one


cdef class LagEstimate:
    cdef double spacing  # between candidates
    cdef Evidence driving, turning
    cdef readonly double best, low, high  # seconds; the lag lies between `low` and `high`
    cdef double travelled  # metres that it has both been told and been seen to drive
    cdef bint is_past_first_start

    cdef float least_cost(self) noexcept nogil
    cdef void doubt_first_start(self) noexcept nogil
    cdef void weigh(
        self, Evidence* evidence, const double* commanded, const double* along, double seen,
        double noise,
    ) noexcept nogil
    cdef void conclude(self) noexcept nogil
