"""Sums over a strip of a raster's tiles. Results have a row for each class and a column for each tile."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from geosamp.frames.units import Floats, Ints

Bools = NDArray[np.bool_]
Layer = tuple[NDArray[Any], Bools]  # values, and where they are valid

_FEW = 12
# A tile's column of 256 such values cannot overflow these, and narrow sums are the fastest.
_ACCUMULATORS = {np.dtype(np.uint8): np.uint16, np.dtype(np.uint16): np.uint32}


class _Few:
    """A few classes, each held as a mask."""

    def __init__(self, masks: list[Bools], tile_width: int) -> None:
        self.masks, self.starts = masks, np.arange(0, masks[0].shape[1], tile_width)

    def _by_tile(self, columns: list[NDArray[Any]], combine: np.ufunc = np.add) -> Floats:
        return combine.reduceat(np.array(columns), self.starts, axis=1, dtype=np.float64)

    def count(self) -> Floats:
        halves = [half.view(np.uint8) for mask in self.masks for half in (mask[:128], mask[128:])]
        counts = self._by_tile([half.sum(axis=0, dtype=np.uint8) for half in halves])
        return counts[::2] + counts[1::2]

    def sum(self, values: NDArray[Any]) -> Floats:
        kind = _ACCUMULATORS.get(values.dtype, np.float64)
        return self._by_tile([(values * mask.view(np.uint8)).sum(axis=0, dtype=kind) for mask in self.masks])

    def largest(self, values: Floats) -> Floats:
        return self._by_tile([values.max(axis=0, where=mask, initial=0) for mask in self.masks], np.maximum)


class _Many:
    """Many classes, by their codes. Cells outside the population have the code `classes`."""

    def __init__(self, codes: Ints, classes: int, tile_width: int) -> None:
        tile = np.arange(codes.shape[1]) // tile_width
        self.shape, self.cells = (classes + 1, tile[-1] + 1), codes.shape
        self.bins = (codes * self.shape[1] + tile).ravel()

    def _binned(self, values: Floats | None) -> Floats:
        sums = np.bincount(self.bins, values, minlength=self.shape[0] * self.shape[1])
        return sums.reshape(self.shape)[:-1].astype(np.float64)

    def count(self) -> Floats:
        return self._binned(None)

    def sum(self, values: NDArray[Any]) -> Floats:
        return self._binned(np.broadcast_to(values, self.cells).ravel())

    def largest(self, values: Floats) -> Floats:
        most = np.zeros(self.shape)
        np.maximum.at(most.ravel(), self.bins, values.ravel())
        return most[:-1]


def find_classes(valid: Bools, strata: Layer | None, tile_width: int) -> tuple[Floats, _Few | _Many]:
    """Peel the classes off one by one, which is several times faster than sorting while they are few."""
    if strata is None:
        return np.zeros(1), _Few([valid], tile_width)
    values, labelled = np.ascontiguousarray(strata[0]), strata[1]
    left = valid & labelled
    found, masks = [np.inf], [valid ^ left]
    while left.flat[first := int(left.argmax())] and len(found) <= _FEW:
        masks.append(values == values.flat[first])
        masks[-1] &= left
        found.append(values.flat[first])
        left ^= masks[-1]
    if not left.any():
        skip = int(not masks[0].any() and len(masks) > 1)
        return np.array(found[skip:], np.float64), _Few(masks[skip:], tile_width)
    if values.dtype == np.uint8:
        classes, codes = np.append(np.arange(256.0), np.inf), np.where(labelled, values.astype(np.int64), 256)
    else:
        everything = np.where(labelled, values.astype(np.float64), np.inf)
        classes = np.unique(everything[valid])
        codes = np.searchsorted(classes, everything)
    return classes, _Many(np.where(valid, codes, len(classes)), len(classes), tile_width)
