"""Ways to lay units on a line, other than along a fixed curve."""

from geosamp.core.compact import compact_order
from geosamp.core.grts import grts_shuffle
from geosamp.core.tour import TSP_LIMIT, tsp_order

__all__ = ["TSP_LIMIT", "compact_order", "grts_shuffle", "tsp_order"]
