"""The work of a pass over a file of points, one chunk at a time. All of it can be sent to another process."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple, SupportsInt

import numpy as np
import scipy
from numpy.typing import NDArray

from geosamp.core.curves import addresses
from geosamp.frames.base import SNAP_METRES, coordinate_checksum
from geosamp.frames.ground.projection import Projection, occupied_longitudes
from geosamp.frames.ground.strays import thinned
from geosamp.frames.masks.mask import Mask
from geosamp.frames.stream.streamed import COUNT, MEASURE, Cap, Scan, Search
from geosamp.frames.units import Floats, Ints, Units, constant, proxy_moments, sum_by
from geosamp.frames.variables import NO_SIZE, Column, Variables, check_classes, class_column, labels_in
from geosamp.io.values import as_numbers
from geosamp.io.vector.chunks import PointFile

ADDRESS_BITS = 62
_SIEVE_BITS = 22


@dataclass
class Extent:
    """What must be known of a file before its points can be put in order."""

    count: int = 0
    placeless: int = 0
    checksum: int = 0
    low: Floats = field(default_factory=lambda: np.full(2, np.inf))
    high: Floats = field(default_factory=lambda: np.full(2, -np.inf))
    longitudes: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(360, bool))
    labels: set[str] = field(default_factory=set)
    # Rows of x and y, by which stray points are noticed: a few of all, and each batch's four furthest out.
    bulk: list[Floats] = field(default_factory=list)
    rim: list[Floats] = field(default_factory=list)

    def add(self, other: "Extent") -> None:
        self.count += other.count
        self.placeless += other.placeless
        self.checksum = (self.checksum + other.checksum) % 2**64
        self.low, self.high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        self.longitudes |= other.longitudes
        self.labels |= other.labels
        self.bulk += other.bulk
        self.rim += other.rim


def survey_chunk(file: PointFile, strata: str | None, chunk: int) -> Extent:
    """The extent of one chunk, and the labels in its `strata` column."""
    extent = Extent()
    for _, x, y, table in file.read_chunk(chunk, [] if strata is None else [strata]):
        placed = np.isfinite(x) & np.isfinite(y)
        x, y = x[placed], y[placed]
        batch = Extent(len(x), len(placed) - len(x), coordinate_checksum(x, y))
        if len(x):
            ends, some = np.array([x.argmin(), x.argmax(), y.argmin(), y.argmax()]), thinned(file.count)
            rim = np.column_stack([x[ends], y[ends]])
            batch.low, batch.high = rim.min(axis=0), rim.max(axis=0)
            batch.bulk, batch.rim = [np.column_stack([x[some], y[some]])], [rim]
            if file.crs is not None and file.crs.is_geographic and np.abs(x).max() <= 540:
                batch.longitudes = occupied_longitudes(x, x)
        if strata is not None:
            batch.labels = labels_in(table[strata])
            check_classes(strata, len(batch.labels))
        extent.add(batch)
    return extent


class Cells(NamedTuple):
    """Squares of the curve, all of one size, each in one stratum. Sorted by stratum and then prefix."""

    stratum: Ints
    prefix: Ints
    bits: int  # how many leading bits of an address the prefix holds


@dataclass(frozen=True)
class PointReader:
    """Reads a file's points, with the design's variables. Its Column variables hold no values."""

    file: PointFile
    variables: Variables
    mask: Mask | None
    projection: Projection
    plane_bounds: tuple[Floats, Floats]

    def _batches(self, chunk: int, dropped: Counter[tuple[str, int]]) -> Iterator[tuple[Units, Floats]]:
        """The chunk's share of the population, with each point's class."""
        named = {role: item for role, item in vars(self.variables).items() if isinstance(item, Column)}
        mask = None if self.mask is None else self.mask.load()
        for rows, x, y, table in self.file.read_chunk(chunk, [item.name for item in named.values()]):
            keep = np.isfinite(x) & np.isfinite(y)
            if mask is not None:
                placed = np.count_nonzero(keep)
                keep &= mask.keeps(x, y)
                _drop(dropped, mask.reason, placed - np.count_nonzero(keep))
            if not keep.all():
                rows, x, y, table = rows[keep], x[keep], y[keep], table[keep]
            columns = {
                role: class_column(item.name, table[item.name], set(item.labels))
                if role == "strata"
                else Column(item.name, as_numbers(table[item.name], item.name))
                for role, item in named.items()
            }
            variables = replace(self.variables, **columns)
            units, classes = variables.read(rows, np.arange(len(rows)), x, y, constant(1.0, len(rows)))
            units = replace(units, feature=rows)
            if variables.size is not None and not (sized := units.mass > 0).all():
                _drop(dropped, NO_SIZE, len(sized) - np.count_nonzero(sized))
                units, classes = units.take(sized), classes[sized]
            if len(units):
                yield units, classes

    def _stratified(self, chunk: int, cap: Cap) -> Iterator[Units]:
        """The chunk's points that lie on the lines."""
        for units, classes in self._batches(chunk, Counter()):
            if self.variables.strata is not None:
                units = replace(units, stratum=cap.stratum(classes))
            yield units.take(units.mass < cap.mass[units.stratum]) if np.isfinite(cap.mass).any() else units

    def scan(self, cap: Cap | None, chunk: int) -> Scan:
        """Measure a chunk. Each stratum is one block."""
        dropped: Counter[tuple[str, int]] = Counter()
        whole = np.zeros(0, np.int64)
        scans = [Scan(whole, np.zeros(0), np.zeros((0, 6)), np.zeros(0), dropped=dropped)]
        for units, classes in self._batches(chunk, dropped):
            capped = units.take(whole)
            if cap is not None:
                stratum = cap.stratum(classes)
                big = units.mass >= cap.mass[stratum]
                capped, units, classes = (
                    replace(units, stratum=stratum).take(big),
                    units.take(~big),
                    classes[~big],
                )
            found = np.unique(classes)
            units = replace(units, stratum=np.searchsorted(found, classes))
            sums = np.zeros((len(found), 6))
            largest = np.zeros(len(found))
            if len(found):
                sums[:, :3] = np.column_stack(
                    [sum_by(units.stratum, v, len(found)) for v in (units.measure, units.measure, units.mass)]
                )
                sums[:, 3:] = proxy_moments(units, len(found))
                np.maximum.at(largest, units.stratum, units.mass)
            scans.append(Scan(np.zeros(len(found), np.int64), found, sums, largest, capped))
        return Scan.join(scans)

    def _in_cells(self, how: Search, cells: Cells, chunk: int) -> Iterator[tuple[Units, Ints, Ints]]:
        """The chunk's points that lie in `cells`, with their cell's number and their address."""
        prefixes, rank = np.unique(cells.prefix, return_inverse=True)
        keys = cells.stratum.astype(np.int64) * len(prefixes) + rank
        coarse = min(cells.bits, _SIEVE_BITS)
        sieve = np.zeros(1 << coarse, bool)
        sieve[prefixes >> (cells.bits - coarse)] = True
        for units in self._stratified(chunk, how.cap):
            plane = self.projection.to_plane(units.x, units.y)
            address = addresses(plane, curve=how.curve, bounds=self.plane_bounds).view(np.int64)
            if cells.bits == 0:
                cell = np.full(len(how.cap.classes), -1, np.int64)
                cell[cells.stratum] = np.arange(len(keys))
                cell = cell[units.stratum]
                inside = cell >= 0
            else:
                near = np.flatnonzero(sieve[address >> (ADDRESS_BITS - coarse)])
                units, address = units.take(near), address[near]
                prefix = address >> (ADDRESS_BITS - cells.bits)
                place = np.minimum(np.searchsorted(prefixes, prefix), len(prefixes) - 1)
                key = units.stratum.astype(np.int64) * len(prefixes) + place
                cell = np.minimum(np.searchsorted(keys, key), len(keys) - 1)
                inside = (prefixes[place] == prefix) & (keys[cell] == key)
            yield (
                (units, cell, address)
                if inside.all()
                else (units.take(inside), cell[inside], address[inside])
            )

    def refine(self, how: Search, cells: Cells, more: int, chunk: int) -> tuple[Ints, Floats, Floats]:
        """Split each cell by `more` bits. Returns the parts that hold points, their counts and lengths."""
        counts, lengths = np.zeros(len(cells.prefix) << more), np.zeros(len(cells.prefix) << more)
        for units, cell, address in self._in_cells(how, cells, chunk):
            part = cell << more | (address >> (ADDRESS_BITS - cells.bits - more)) & ((1 << more) - 1)
            counts += np.bincount(part, minlength=len(counts))
            if not how.by_count:
                lengths += np.bincount(part, units.mass, minlength=len(counts))
        filled = np.flatnonzero(counts)
        return filled, counts[filled], (counts if how.by_count else lengths)[filled]

    def collect(self, how: Search, cells: Cells, chunk: int) -> list[tuple[Units, Ints, Ints]]:
        """The points in some cells."""
        return list(self._in_cells(how, cells, chunk))

    def near(self, cap: Cap, places: Floats, chunk: int) -> Units:
        """The points that a legacy plot at one of `places` could belong to."""
        tree, found = scipy.spatial.cKDTree(places), []
        for units in self._stratified(chunk, cap):
            distance, _ = tree.query(
                self.projection.to_ground(units.x, units.y), distance_upper_bound=SNAP_METRES
            )
            found.append(units.take(np.isfinite(distance)))
        return Units.join(found)


def _drop(dropped: Counter[tuple[str, int]], reason: str, count: SupportsInt) -> None:
    dropped.update({(reason, COUNT): int(count), (reason, MEASURE): int(count)})
