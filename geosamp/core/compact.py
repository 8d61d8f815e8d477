"""The compact order: a line whose microstrata are as round as they can be made."""

import numpy as np

from geosamp.core.arrays import Floats, Indices, as_columns, dot
from geosamp.core.curves import sort_addresses


def compact_order(coordinates: Floats, inclusion: Floats) -> Indices:
    """Order the units so that each stretch of probability 1 is a compact patch."""
    columns, mass = as_columns(coordinates), np.asarray(inclusion, dtype=float)
    order = np.arange(len(mass))
    if len(mass) < 3:
        return order
    bounds = np.array([0, max(round(float(mass.sum())), 1)])
    while True:
        part = np.searchsorted(bounds[1:-1], np.cumsum(mass) - mass / 2, side="right")
        centre = _centres(columns, mass, part, len(bounds) - 1)
        offset = columns - centre[:, part]
        padded = np.pad(centre, ((0, 0), (1, 1)), mode="edge")
        heading = padded[:, 2:] - padded[:, :-2]
        axis = _principal_axes(offset, mass, part, len(bounds) - 1)
        axis = np.where(np.diff(bounds) > 1, np.where(dot(axis, heading) < 0, -axis, axis), heading)
        step = _sort_within(part, dot(offset, axis[:, part]))
        order, columns, mass = order[step], columns[:, step], mass[step]
        if len(bounds) > bounds[-1]:
            return order
        bounds = np.union1d(bounds, (bounds[1:] + bounds[:-1]) // 2)


def _centres(columns: Floats, mass: Floats, part: Indices, parts: int) -> Floats:
    total = np.maximum(np.bincount(part, mass, parts), 1e-300)
    return np.array([np.bincount(part, mass * axis, parts) for axis in columns]) / total


def _principal_axes(offset: Floats, mass: Floats, part: Indices, parts: int) -> Floats:
    scatter = np.array([[np.bincount(part, mass * a * b, parts) for a in offset] for b in offset])
    for _ in range(8):
        scatter /= np.maximum(np.abs(scatter).max(axis=(0, 1)), 1e-300)
        scatter = dot(scatter[:, :, None], scatter[:, None, :])
    return scatter[np.diagonal(scatter).argmax(axis=1), :, np.arange(parts)].T


def _sort_within(part: Indices, value: Floats) -> Indices:
    scaled = (value / (np.abs(value).max() or 1.0) + 1) * 2.0**34
    return sort_addresses(part.astype(np.uint64) << np.uint64(36) | scaled.astype(np.uint64))
