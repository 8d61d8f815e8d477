"""Sums by class over one tile of a raster."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from geosamp.frames.units import Floats, Ints

Bools = NDArray[np.bool_]
Layer = tuple[NDArray[Any], Bools]  # values, and where they are valid

_FEW = 12


class _Few:
    """Sums over a few classes, each held as a mask."""

    def __init__(self, masks: list[Bools]) -> None:
        self.masks = masks

    def count(self) -> Floats:
        return np.array([np.count_nonzero(mask) for mask in self.masks], np.float64)

    def sum(self, values: NDArray[Any]) -> Floats:
        if values.strides[1] == 0:
            return np.array([np.count_nonzero(mask, axis=1) @ values[:, 0] for mask in self.masks])
        # A tile's 65,536 values of 16 bits cannot overflow 32.
        kind = np.uint32 if values.dtype in (np.uint8, np.uint16) else np.float64
        return np.array([(values * mask).sum(dtype=kind) for mask in self.masks], np.float64)

    def largest(self, values: Floats) -> Floats:
        return np.array([values.max(where=mask, initial=0) for mask in self.masks])


class _Many:
    """Sums over many classes, by their codes. Cells outside the population have the last code."""

    def __init__(self, codes: Ints, classes: int) -> None:
        self.codes, self.classes = codes.ravel(), classes

    def count(self) -> Floats:
        return np.bincount(self.codes, minlength=self.classes + 1)[:-1].astype(np.float64)

    def sum(self, values: NDArray[Any]) -> Floats:
        return np.bincount(self.codes, values.ravel(), minlength=self.classes + 1)[:-1].astype(np.float64)

    def largest(self, values: Floats) -> Floats:
        most = np.zeros(self.classes + 1)
        np.maximum.at(most, self.codes, values.ravel())
        return most[:-1]


def find_classes(valid: Bools, strata: Layer | None) -> tuple[Floats, _Few | _Many]:
    """Peel the classes off one by one, which is several times faster than sorting while they are few."""
    if strata is None:
        return np.zeros(1), _Few([valid])
    values, labelled = np.ascontiguousarray(strata[0]), strata[1]
    found, masks = [np.inf], [valid & ~labelled]
    left = valid & labelled
    while left.flat[first := int(left.argmax())] and len(found) <= _FEW:
        masks.append((values == values.flat[first]) & left)
        found.append(values.flat[first])
        left ^= masks[-1]
    if not left.any():
        skip = int(not masks[0].any() and len(masks) > 1)
        return np.array(found[skip:], np.float64), _Few(masks[skip:])
    if values.dtype == np.uint8:
        classes, codes = np.append(np.arange(256.0), np.inf), np.where(labelled, values, np.int64(256))
        return classes, _Many(np.where(valid, codes, 257), 257)
    everything = np.where(labelled, values.astype(np.float64), np.inf)
    classes = np.unique(everything[valid])
    return classes, _Many(np.where(valid, np.searchsorted(classes, everything), len(classes)), len(classes))
