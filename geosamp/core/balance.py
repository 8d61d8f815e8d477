"""How evenly a sample is spread (Stevens and Olsen 2004)."""

import numpy as np

from geosamp.core.arrays import Floats, chunks
from geosamp.core.neighbours import distinct_places, nearest_places


def voronoi_balance(site_coordinates: Floats, coordinates: Floats, inclusion: Floats) -> float:
    """Give the mean of (probability nearest to a site - 1) squared: (28) of Chauvet and Le Gleut.

    A unit that is equally near several sites is shared equally among them.
    """
    places, _, sites_at = distinct_places(np.asarray(site_coordinates, dtype=float))
    per_site = np.zeros(len(places))
    for part in chunks(len(coordinates), 1 << 18):
        unit, place = nearest_places(places, coordinates[part])
        share = inclusion[part] / np.bincount(unit, sites_at[place])
        per_site += np.bincount(place, share[unit], len(places))
    return float(np.average((per_site - 1) ** 2, weights=sites_at))
