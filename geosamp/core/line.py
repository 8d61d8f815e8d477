"""A list of units laid on the line that the ordered selectors draw from."""

import numpy as np
from numpy.typing import ArrayLike

from geosamp.core import checks
from geosamp.core.arrays import Floats, Indices
from geosamp.core.pivotal import border_parts
from geosamp.core.probabilities import CERTAIN, inclusion_probabilities


class Line:
    """The units that are neither certain nor impossible, laid end to end on a line of length n."""

    def __init__(self, inclusion: ArrayLike) -> None:
        self.inclusion, size = checks.fixed_size(inclusion)
        certain = self.inclusion >= CERTAIN
        left = size - int(certain.sum())
        # The sum may be a rounding error from a whole number, and the line must end on one.
        self.inclusion[~certain] = inclusion_probabilities(self.inclusion[~certain], left) if left else 0.0
        self.inclusion[certain] = 1.0
        self.certain = np.flatnonzero(self.inclusion == 1)
        self.units = np.flatnonzero((self.inclusion > 0) & (self.inclusion < 1))
        self.n = size - len(self.certain)
        self.cumulative = np.append(0.0, np.cumsum(self.inclusion[self.units]))

    def locate(self, positions: Floats) -> Indices:
        """Give the unit at each position."""
        return self.units[np.searchsorted(self.cumulative[1:-1], positions, side="right")]

    def borders(self) -> tuple[Floats, Floats]:
        """Give the parts a and b of the unit at each integer."""
        end = np.searchsorted(self.cumulative, np.arange(1, self.n))
        return border_parts(self.cumulative[end - 1], self.cumulative[end])
