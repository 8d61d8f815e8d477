"""A frame of points that stays in its file.

The search narrows down: a pass counts the points in the parts of each cell that was hit, until the cells
that are hit hold few enough points to be loaded and sorted.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geosamp.errors import DataError
from geosamp.frames.base import Attributes
from geosamp.frames.ground.strays import outermost, stray_notes
from geosamp.frames.ledger import Ledger
from geosamp.frames.options import Population
from geosamp.frames.points import NO_PLACE, ground_places, nearest_units
from geosamp.frames.stream.passes import Runner
from geosamp.frames.stream.point_passes import ADDRESS_BITS, Cells, Extent, PointReader, survey_chunk
from geosamp.frames.stream.streamed import COUNT, Cap, Query, Scan, Search, StreamedFrame
from geosamp.frames.units import Floats, Ints, Units
from geosamp.frames.variables import Column, Variable, names_a_raster, natural_order, open_variable
from geosamp.inputs import VariableSource
from geosamp.io.values import as_numbers, find_column
from geosamp.io.vector.chunks import PointFile

_LOADED_POINTS = 1_000_000
_PART_BITS = 20


@dataclass(frozen=True)
class _FileColumn(Column):
    """A column whose values are read from the file when they are asked for."""

    file: PointFile | None = None

    def at(self, feature: Ints, x: Floats, y: Floats) -> Floats:
        return self.values if self.file is None else as_numbers(self.file.take(feature)[self.name], self.name)


class PointStream(StreamedFrame):
    """Gives the same sites as a PointFrame of the same file."""

    kind = "points"
    noun = "point"

    def __init__(self, file: PointFile, options: Population, ledger: Ledger, runner: Runner) -> None:
        super().__init__(file.name, file.path, options, ledger, runner)
        self.file, self.capacity, self._chunks = file, file.count, range(file.chunk_count)
        self.read_variables()
        strata, self._extent = self.variables.strata, Extent()
        column = strata.name if isinstance(strata, Column) else None
        for extent in runner.map("Finding the extent", partial(survey_chunk, file, column), self._chunks):
            self._extent.add(extent)
        extent = self._extent
        if not extent.count:
            raise DataError(f"{self.name} is empty: no feature with coordinates is selected. Check `where`.")
        if isinstance(strata, Column):
            labels = tuple(sorted(extent.labels, key=natural_order))
            self.variables = replace(self.variables, strata=replace(strata, labels=labels))
        ledger.leave_out(NO_PLACE, extent.placeless)
        bounds = (extent.low[0], extent.low[1], extent.high[0], extent.high[1])
        self.settle(file.crs, bounds, extent.longitudes if extent.longitudes.any() else None)
        self.reader = PointReader(file, self.variables, self.mask, self.projection, self.plane_bounds)
        self._note_strays()

    def _note_strays(self) -> None:
        bulk, rim = (np.concatenate(places) for places in (self._extent.bulk, self._extent.rim))
        if self.mask is not None:
            bulk, rim = (places[self.mask.load().keeps(*places.T)] for places in (bulk, rim))
        x, y = np.unique(np.concatenate([bulk, outermost(rim)]), axis=0).T
        self.ledger.note(*stray_notes(None, x, y, self.bounds, self.file.crs, self.name))

    def variable(self, spec: VariableSource, option: str) -> Variable:
        if names_a_raster(spec, self.columns):
            return open_variable(spec, option, self.file.crs, self.ledger)
        return _FileColumn(find_column(self.columns, spec, self.name), np.zeros(0), file=self.file)

    @property
    def columns(self) -> list[str]:
        return self.file.columns

    @property
    def unit_mass(self) -> float | None:
        return 1.0 if self.variables.size is None else None

    @property
    def checksum(self) -> int:
        return self._extent.checksum

    def scan(self, cap: Cap | None) -> Scan:
        if cap is None and self.mask is None and not any(vars(self.variables).values()):
            return Scan(
                np.zeros(1, np.int64), np.zeros(1), np.full((1, 3), float(self._extent.count)), np.ones(1)
            )
        return self.gather(
            self.runner.map("Measuring the points", partial(self.reader.scan, cap), self._chunks)
        )

    def block_addresses(self, block: Ints, curve: str) -> NDArray[np.uint64]:
        return block.astype(np.uint64)

    def gather(self, scans: Any) -> Scan:
        """Each stratum is one block, so its rows from all chunks are merged."""
        scan = super().gather(scans)
        classes, row = np.unique(scan.classes, return_inverse=True)
        sums, largest = np.zeros((len(classes), scan.sums.shape[1])), np.zeros(len(classes))
        np.add.at(sums, row, scan.sums)
        np.maximum.at(largest, row, scan.largest)
        return replace(
            scan, block=np.zeros(len(classes), np.int64), classes=classes, sums=sums, largest=largest
        )

    def search(self, query: Query, how: Search) -> tuple[Units, Floats]:
        strata, cell = np.unique(query.stratum, return_inverse=True)
        cells, offset = Cells(strata, np.zeros(len(strata), np.int64), 0), query.offset
        held = self.first_scan.sums[strata, COUNT].sum()
        while held > _LOADED_POINTS + 4 * len(offset) and cells.bits < ADDRESS_BITS:
            more = min(max(_PART_BITS - (len(cells.prefix) - 1).bit_length(), 4), ADDRESS_BITS - cells.bits)
            counts, lengths = np.zeros((2, len(cells.prefix) << more))
            refine = partial(self.reader.refine, how, cells, more)
            for parts, count, length in self.runner.map("Narrowing the search", refine, self._chunks):
                counts[parts] += count
                lengths[parts] += length
            filled = np.flatnonzero(counts)
            index, offset = _step_within(filled >> more, lengths[filled], cell, offset)
            hit, cell = np.unique(filled[index], return_inverse=True)
            prefix = cells.prefix[hit >> more] << more | hit & ((1 << more) - 1)
            cells, held = Cells(cells.stratum[hit >> more], prefix, cells.bits + more), counts[hit].sum()

        collect = partial(self.reader.collect, how, cells)
        batches = [
            batch for found in self.runner.map("Finding the points", collect, self._chunks) for batch in found
        ]
        units = Units.join([batch[0] for batch in batches])
        owner, address = (np.concatenate([batch[column] for batch in batches]) for column in (1, 2))
        order = np.lexsort((address, owner))
        lengths = np.ones(len(order)) if how.by_count else units.mass[order]
        index, depth = _step_within(owner[order], lengths, cell, offset)
        return units.take(order[index]), depth

    def at(self, x: Floats, y: Floats) -> Units:
        cap = Cap(self.classes, np.full(len(self.classes), np.inf))
        near = partial(self.reader.near, cap, ground_places(self.projection, x, y))
        units = Units.join(list(self.runner.map("Finding the legacy plots", near, self._chunks)))
        return nearest_units(units, self.projection, x, y)

    def attributes(self, units: Units) -> Attributes:
        return [(str(name), column.array) for name, column in self.file.take(units.feature).items()]


def _step_within(owner: Ints, lengths: Floats, cell: Ints, offset: Floats) -> tuple[Ints, Floats]:
    """With each cell's parts end to end: which part holds each offset into a cell, and how far into it."""
    starts = np.concatenate([[0], np.cumsum(lengths)])
    first, last = np.searchsorted(owner, cell), np.searchsorted(owner, cell, side="right") - 1
    target = starts[first] + offset
    index = np.clip(np.searchsorted(starts, target, side="right") - 1, first, last)
    return index, target - starts[index]
