"""The layout of a frame that is held in memory."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from geosamp.core.compact import compact_order
from geosamp.core.curves import addresses, sort_addresses
from geosamp.core.probabilities import CERTAIN, scale_for
from geosamp.core.tour import tsp_order
from geosamp.frames.base import Frame
from geosamp.frames.layout import CURVES, Layout, Request
from geosamp.frames.units import Floats, Ints, Units, constant, groups, has_one_value, sum_by


class MemoryLayout(Layout):
    def __init__(self, frame: Frame, request: Request) -> None:
        self.frame, self.request, self.discrete = frame, request, frame.discrete
        self.pieces = frame.pieces(request)
        self.units = units = self.pieces.units
        self.mass = constant(1.0, len(units)) if request.uniform else units.mass
        self.equal = has_one_value(self.mass)
        strata = len(request.sizes)
        rows = (
            self._curve_order() if request.order in CURVES and not request.spread else np.arange(len(units))
        )
        self.rows = [rows] + [rows[:0]] * (strata - 1)
        if strata > 1:
            self.rows[0] = rows[:0]
            for stratum, members in groups(units.stratum[rows]):
                self.rows[stratum] = rows[members]
        certain = [self._set_aside(stratum) for stratum in range(strata)]
        self.certain = replace(units, mass=self.mass).take(np.concatenate(certain))
        self.count = np.array([len(rows) for rows in self.rows])
        self.rest = np.array([self._mass_of(rows) for rows in self.rows])
        if request.order in ("compact", "tsp") or (request.spread and request.order in CURVES):
            self.rows = [
                self.rows[h][self._shape_order(h)] if self.draws[h] else self.rows[h] for h in range(strata)
            ]
        self._cumulative: dict[int, Floats] = {}

    def _curve_order(self) -> Ints:
        return sort_addresses(self.frame.addresses(self.units, self.request.order, self.request.stretch))

    def _mass_of(self, rows: Ints) -> float:
        mass = constant(self.mass[0], len(rows)) if self.equal else self.mass[rows]
        return float(sum_by(rows, mass, 1)[0])

    def _set_aside(self, stratum: int) -> Ints:
        """Take the certainty units off a stratum's line."""
        rows, n = self.rows[stratum], int(self.request.sizes[stratum])
        if not self.discrete or n == 0 or (self.equal and n < len(rows)):
            return rows[:0]
        mass = self.mass[rows]
        certain = np.ones(len(rows), bool)
        if n < len(rows):
            if mass.max() * n < CERTAIN * mass.sum():
                return rows[:0]
            split = np.partition(mass, len(mass) - n)
            rate, _ = scale_for(np.sort(split[-n:])[::-1], split[:-n].sum(), n)
            certain = mass * rate >= CERTAIN
        self.rows[stratum] = rows[~certain]
        return np.sort(rows[certain])

    def _shape_order(self, stratum: int) -> Ints:
        order, coordinates = self.request.order, self.coordinates(stratum)
        if order == "compact":
            return compact_order(coordinates, self.expected(stratum))
        if order == "tsp":
            return tsp_order(coordinates)
        return sort_addresses(addresses(list(coordinates.T), curve=order, stretch=self.request.stretch))

    @cached_property
    def _coordinates(self) -> Floats:
        return self.frame.coordinates(self.units)

    def coordinates(self, stratum: int) -> Floats:
        """What to spread over, for the units of a line in its order."""
        return self._coordinates[self.rows[stratum]]

    def expected(self, stratum: int) -> Floats:
        """The expected number of sites in each unit of a line."""
        return self.mass[self.rows[stratum]] * (self.draws[stratum] / self.rest[stratum])

    def addresses(self, stratum: int) -> NDArray[np.uint64]:
        """The Morton addresses of the units of a line."""
        return self.frame.addresses(self.units.take(self.rows[stratum]), "morton", self.request.stretch)

    def cumulative(self, stratum: int) -> Floats:
        """The position at which each unit of a line starts, and a last 1."""
        if stratum not in self._cumulative:
            rows = self.rows[stratum]
            sums = np.zeros(len(rows) + 1)
            np.cumsum(np.ones(len(rows)) if self.equal else self.mass[rows], out=sums[1:])
            self._cumulative[stratum] = np.divide(sums, sums[-1], out=sums)
        return self._cumulative[stratum]

    def _find(self, stratum: Ints, position: Floats) -> tuple[Ints, Floats, Floats]:
        rows, starts, ends = (
            np.zeros(len(position), np.int64),
            np.zeros(len(position)),
            np.zeros(len(position)),
        )
        for line, members in groups(stratum):
            count = self.count[line]
            if self.equal:
                index = np.minimum((position[members] * count).astype(np.int64), count - 1)
                starts[members], ends[members] = index / count, (index + 1) / count
            else:
                cumulative = self.cumulative(line)
                index = np.minimum(
                    np.searchsorted(cumulative, position[members], side="right") - 1, count - 1
                )
                starts[members], ends[members] = cumulative[index], cumulative[index + 1]
            rows[members] = self.rows[line][index]
        return rows, starts, ends

    def ends(self, stratum: Ints, position: Floats) -> tuple[Floats, Floats]:
        return self._find(stratum, position)[1:]

    def locate(self, stratum: Ints, position: Floats, rng: np.random.Generator) -> Units:
        rows, starts, ends = self._find(stratum, position)
        found = self.units.take(rows)
        if self.pieces.place is None or not len(rows):
            return found
        x, y = self.pieces.place(rows, (position - starts) / (ends - starts), rng)
        return replace(found, x=x, y=y)
