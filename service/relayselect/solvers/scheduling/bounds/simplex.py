"""A small linear programme that grows by columns."""

import numpy as np

from relayselect.model.arrays import Floats

_TOLERANCE = 1e-7


class Simplex:
    """Minimises `costs @ x` subject to `columns @ x == right_side` and `x >= 0`, by the revised simplex method.

    It is meant for a few hundred rows, and keeps the inverse of the basis as a dense matrix. Rounding errors can make
    its answer less than optimal, so callers must not take a proof from it.
    """

    def __init__(self, basis: Floats, costs: Floats, right_side: Floats) -> None:
        """Start from a feasible basis, given as [column, row], with the cost of each of its columns."""
        self._columns = basis
        self._costs = costs
        self._basic_costs = costs.copy()
        self._inverse = np.linalg.inv(basis.T)
        self._values = self._inverse @ right_side

    @property
    def objective(self) -> float:
        return float(self._basic_costs @ self._values)

    @property
    def duals(self) -> Floats:
        """The price of each row."""
        return self._basic_costs @ self._inverse

    @property
    def size(self) -> int:
        """The number of entries that a pivot reads."""
        return self._columns.size + self._inverse.size

    def add(self, columns: Floats, costs: Floats) -> None:
        """Add columns, given as [column, row]."""
        self._columns = np.concatenate([self._columns, columns])
        self._costs = np.concatenate([self._costs, costs])

    def add_improving(self, columns: Floats, costs: Floats) -> bool:
        """Add those of the columns that have a negative reduced cost, and return whether there are any."""
        improves = costs - columns @ self.duals < -_TOLERANCE
        self.add(columns[improves], costs[improves])
        return bool(improves.any())

    def pivot(self) -> bool:
        """Bring the column with the lowest reduced cost into the basis. Return False if none would improve it."""
        reduced_costs = self._costs - self._columns @ self.duals
        entering = reduced_costs.argmin()
        direction = self._inverse @ self._columns[entering]
        blocking = np.flatnonzero(direction > _TOLERANCE)
        if reduced_costs[entering] >= -_TOLERANCE or len(blocking) == 0:
            return False
        leaving = blocking[(self._values[blocking] / direction[blocking]).argmin()]

        step = self._values[leaving] / direction[leaving]
        self._values -= step * direction
        self._values[leaving] = step
        pivot_row = self._inverse[leaving] / direction[leaving]
        changed = np.flatnonzero(direction)
        self._inverse[changed] -= direction[changed, None] * pivot_row
        self._inverse[leaving] = pivot_row
        self._basic_costs[leaving] = self._costs[entering]
        return True
