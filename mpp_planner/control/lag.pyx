"""Measures how late a base obeys, and what share of a command it achieves.

Each pair of a lag and a gain predicts how the robot moved lately, and collects the squared error
of that. No pair falls further behind than a fixed cost, so a change is noticed after a few poses,
and yet nothing is forgotten while the commands are steady and say nothing about the lag.
"""

from libc.math cimport INFINITY

# Costs are in squared standard deviations of the poses' noise.
cdef float OUTLIER = 12  # the most that one pose counts
cdef float PLAUSIBLE = 8  # a lag that costs less than this may be the true one
cdef float DOUBTED = 7  # just plausible
cdef float LAG_CHANGE = 60, GAIN_CHANGE = 20  # the evidence that it takes to believe in one
cdef float SLOW_FROM_THE_START = 5  # plausible, since a slow base at first looks like a late one


cdef void scale(Evidence* evidence, int lag, float share) noexcept nogil:
    """Leaves a share of the evidence against one lag."""
    cdef int gain
    cdef float relief = (1 - share) * evidence.of_lag[lag]
    evidence.of_lag[lag] -= relief
    for gain in range(GAINS):
        evidence.cost[lag][gain] -= relief


cdef class LagEstimate:
    """Until there is evidence, any lag up to `max_lag` is plausible, and the gain is 1."""

    def __init__(self, double max_lag):
        cdef int lag, gain
        self.spacing = 2 * max_lag / (LAGS - 1)
        for lag in range(LAGS):
            self.driving.of_lag[lag] = 0 if lag <= LAGS // 2 else LAG_CHANGE / 2
            for gain in range(GAINS):
                self.driving.cost[lag][gain] = self.driving.of_lag[lag]
                self.driving.cost[lag][gain] += 0 if gain == 10 else (
                    SLOW_FROM_THE_START if gain > 2 else GAIN_CHANGE
                )
        self.driving.gain = 10
        self.turning = self.driving
        self.conclude()

    @property
    def is_out_of_range(self):
        """Whether the lag is as long as any that can be measured."""
        return self.low > 0 and self.best > (LAGS - 2.5) * self.spacing

    cdef float least_cost(self) noexcept nogil:
        """That of the lag which driving and turning together speak against the least."""
        cdef int lag
        cdef float least = INFINITY
        for lag in range(LAGS):
            least = min(least, self.driving.of_lag[lag] + self.turning.of_lag[lag])
        return least

    cdef void doubt_first_start(self) noexcept nogil:
        """Makes all shorter lags plausible again, since a base that stalled at first looks late."""
        cdef int lag
        cdef float cost, least = self.least_cost()
        for lag in range(<int>(self.best / self.spacing)):
            cost = self.driving.of_lag[lag] + self.turning.of_lag[lag]
            if cost > least + DOUBTED:
                scale(&self.driving, lag, (least + DOUBTED) / cost)
                scale(&self.turning, lag, (least + DOUBTED) / cost)
        self.is_past_first_start = True
        self.conclude()

    cdef void weigh(
        self, Evidence* evidence, const double* commanded, const double* along, double seen,
        double noise,
    ) noexcept nogil:
        """Adds the evidence of one motion, whose square is `seen`.

        For each lag, `commanded` is the square of the motion that was commanded that much earlier,
        and `along` its product with the one seen.
        """
        cdef int lag, gain
        cdef float of_gain[GAINS]
        cdef float least = INFINITY, share, error, cost, weight = 1 / (noise * noise)
        for gain in range(GAINS):
            of_gain[gain] = INFINITY
        for lag in range(LAGS):
            evidence.of_lag[lag] = INFINITY
            for gain in range(GAINS):
                share = 0.1 * gain
                error = seen - 2 * share * along[lag] + share * share * commanded[lag]
                cost = evidence.cost[lag][gain] + min(error * weight, OUTLIER)
                evidence.cost[lag][gain] = cost
                evidence.of_lag[lag] = min(evidence.of_lag[lag], cost)
                of_gain[gain] = min(of_gain[gain], cost)
        for gain in range(GAINS):
            if of_gain[gain] < least:
                least, evidence.gain = of_gain[gain], gain
        for lag in range(LAGS):
            for gain in range(GAINS):
                evidence.cost[lag][gain] = min(
                    evidence.cost[lag][gain], evidence.of_lag[lag] + GAIN_CHANGE,
                    of_gain[gain] + LAG_CHANGE,
                ) - least
            evidence.of_lag[lag] = min(evidence.of_lag[lag] - least, LAG_CHANGE)

    cdef void conclude(self) noexcept nogil:
        """Sets `low`, `high` and `best`, the mean of the plausible lags by their likelihood."""
        cdef int lag
        cdef double least = self.least_cost(), weight, total = 0, mean = 0
        for lag in range(LAGS):
            weight = PLAUSIBLE + least - self.driving.of_lag[lag] - self.turning.of_lag[lag]
            if weight > 0:
                if total == 0:
                    self.low = lag * self.spacing
                self.high = lag * self.spacing
                total += weight * weight
                mean += weight * weight * self.high
        self.best = mean / total
