"""Which slot each robot docks on: the least sum of squared distances around the walls."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from mpp_planner.model.arrays import Floats, Ints
from mpp_planner.model.errors import StageFailed
from mpp_planner.workspace.geodesics import Destinations

_FIRST_CANDIDATES = 6
_COST_UNITS = 1000  # whole costs: the solver can crawl on costs that differ by a rounding error


class Assigner:
    """Solves the assignment again and again as a crowd moves."""

    def __init__(self, slots: Destinations, robots: int, check: Callable[[], None]) -> None:
        self._slots, self._check = slots, check
        self._wanted = np.full(robots, _FIRST_CANDIDATES, np.int32)

    def assign(self, positions: Floats) -> tuple[Ints, Floats]:
        """Each robot's slot, and its distance.

        A robot is offered its nearest few slots, and a stand-in for all the rest that costs as
        much as the furthest of those. When nobody takes a stand-in, the answer is optimal.
        """
        count = len(positions)
        while True:
            self._check()
            robots, slots, distances = self._slots.nearest(positions, self._wanted)
            offered, columns = np.unique(slots, return_inverse=True)
            costs = np.rint(distances**2 * _COST_UNITS) + 1
            beyond = np.zeros(count)
            np.maximum.at(beyond, robots, costs)
            has_all = np.bincount(robots, minlength=count) < self._wanted
            beyond[has_all] = costs.max(initial=1) * count
            rows = np.append(robots, np.arange(count)).astype(np.int32)
            columns = np.append(columns, len(offered) + np.arange(count)).astype(np.int32)
            matrix = csr_matrix((np.append(costs, beyond + 1), (rows, columns)))
            chosen = min_weight_full_bipartite_matching(matrix)[1]
            unseated = chosen >= len(offered)
            if not unseated.any():
                paid = np.asarray(matrix[np.arange(count), chosen]).ravel()
                return offered[chosen].astype(np.int32), np.sqrt((paid - 1) / _COST_UNITS)
            if (unseated & has_all).any():
                stranded = np.flatnonzero(unseated & has_all)
                raise StageFailed("docking", "too few slots within reach", stranded)
            # Those who take a stand-in are seldom alone: their rivals look further too.
            contested = np.isin(slots, slots[unseated[robots]])
            rivals = np.bincount(robots[contested], minlength=count) > 0
            most = self._wanted[unseated].max()
            self._wanted[rivals] = np.maximum(self._wanted[rivals], most)
            self._wanted[unseated] *= 2
