"""The network order: connected reaches end to end, whatever their order and direction in the file.

The network is walked depth first from a dead end. At a junction the branch with more length beyond it goes
first, so the line runs the whole main stem unbroken, and then takes its tributaries in turn on the way back.
Every choice is made by place or by length, never by row number.
"""

import numpy as np
import scipy
from numpy.typing import NDArray

from geosamp.core.curves import addresses, sort_addresses
from geosamp.frames.shapes.cutting import Segments
from geosamp.frames.units import Floats, Ints, ranges

_SNAP_METRES = 1.0
_SNAP_SHARE = 0.01  # of the median reach, so that a small network is not snapped into a knot


def network_order(plane: Segments, length: Floats) -> tuple[Ints, NDArray[np.bool_]]:
    """Order segments, given in plane metres. Returns the order, and which of those are walked backwards."""
    count = len(length)
    x, y = np.concatenate([plane.x0, plane.x1]), np.concatenate([plane.y0, plane.y1])
    place = addresses([x, y], curve="hilbert")
    first = _reach_starts(plane.owner, place[:count], place[count:])
    sizes = np.diff(first, append=count)
    last = first + sizes - 1
    reach_length = np.add.reduceat(length, first)

    tips = np.concatenate([first, count + last])
    tolerance = min(_SNAP_METRES, _SNAP_SHARE * float(np.median(reach_length)))
    start, end = _nodes(place[tips], x[tips], y[tips], tolerance).reshape(2, -1)

    # Number the reaches by where they lie. Their second vertices tell braids and a loop's two ways apart.
    second, penultimate = place[count + first], place[last]
    ranked = sort_addresses(np.minimum(second, penultimate))
    pair = np.minimum(start, end) * (2 * len(start)) + np.maximum(start, end)
    ranked = ranked[sort_addresses(pair[ranked].view(np.uint64))]
    # Whole numbers add up alike in either direction.
    whole_length = np.add.reduceat(np.round(length / length.mean() * 1000), first)
    walk, entry = _walk(start[ranked], end[ranked], whole_length[ranked])
    walk = ranked[walk]

    backwards = np.where(start[walk] == end[walk], second[walk] > penultimate[walk], entry != start[walk])
    owner, step = ranges(np.zeros(len(walk), np.int64), sizes[walk])
    reach, backwards = walk[owner], backwards[owner]
    return np.where(backwards, last[reach] - step, first[reach] + step), backwards


def _reach_starts(line: Ints, starts: NDArray[np.uint64], ends: NDArray[np.uint64]) -> Ints:
    """A reach begins with each line, after each gap, and wherever another line ends on this one."""
    begins = np.ones(len(line), bool)
    begins[1:] = (line[1:] != line[:-1]) | (starts[1:] != ends[:-1])
    tips = np.sort(np.concatenate([starts[begins], ends[np.roll(begins, -1)]]))
    inner = np.flatnonzero(~begins)
    inner = inner[sort_addresses(starts[inner])]  # a search for ascending values stays in cache
    begins[inner] = tips[np.minimum(np.searchsorted(tips, starts[inner]), len(tips) - 1)] == starts[inner]
    return np.flatnonzero(begins)


def _nodes(place: NDArray[np.uint64], x: Floats, y: Floats, tolerance: float) -> Ints:
    """Number reach ends along the curve, joining those that almost meet."""
    order = sort_addresses(place)
    new = np.concatenate([[True], place[order[1:]] != place[order[:-1]]])
    example, node = order[new], np.empty(len(place), np.int64)
    node[order] = np.cumsum(new) - 1
    tree = scipy.spatial.cKDTree(np.column_stack([x[example], y[example]]), balanced_tree=False)
    pairs = tree.query_pairs(tolerance, output_type="ndarray")
    return _components(pairs[:, 0], pairs[:, 1], len(example))[node] if len(pairs) else node


def _graph(first: Ints, second: Ints, count: int) -> "scipy.sparse.csr_matrix":
    graph = scipy.sparse.csr_matrix((np.ones(len(first)), (first, second)), shape=(count, count))
    graph.sort_indices()
    return graph


def _components(first: Ints, second: Ints, count: int) -> Ints:
    """Each vertex's component, with components numbered in the order of their lowest vertex."""
    label = scipy.sparse.csgraph.connected_components(_graph(first, second, count), directed=False)[1]
    lowest = np.full(label.max() + 1, count)
    np.minimum.at(lowest, label, np.arange(count))
    return np.argsort(np.argsort(lowest))[label]


def _walk(start: Ints, end: Ints, weight: Floats) -> tuple[Ints, Ints]:
    """The reaches in walking order, and the node at which each is entered."""
    nodes, reaches = int(max(start.max(), end.max())) + 1, len(start)
    piece = _components(start, end, nodes)
    dead_end = np.bincount(np.concatenate([start, end]), minlength=nodes) == 1
    candidates = np.lexsort((~dead_end, piece))
    roots = candidates[np.diff(piece[candidates], prepend=-1) != 0]

    # Reaches are vertices too, so that one that closes a loop is still reached. The roots are chained,
    # so that one search covers every piece.
    reach = nodes + np.arange(reaches)
    graph = _graph(
        np.concatenate([start, end, reach, reach, roots[:-1]]),
        np.concatenate([reach, reach, start, end, roots[1:]]),
        nodes + reaches,
    )
    parent = scipy.sparse.csgraph.depth_first_order(graph, roots[0], directed=True)[1].astype(np.int64)
    parent[roots] = -1

    own = np.concatenate([np.zeros(nodes), np.ones(reaches)])
    below, heft = _subtree_sums(parent, own, np.concatenate([np.zeros(nodes), weight]))
    heft[roots] = -np.arange(len(roots))  # separate pieces follow the curve
    siblings = np.lexsort((-heft, parent))
    before = np.cumsum(below[siblings]) - below[siblings]
    eldest = np.diff(parent[siblings], prepend=-2) != 0
    offset = np.empty(len(parent))
    offset[siblings] = before - before[eldest][np.cumsum(eldest) - 1]
    offset += np.where(parent >= 0, own[parent], 0)

    walk = np.empty(reaches, np.int64)
    walk[_path_sums(parent, offset)[nodes:].astype(np.int64)] = np.arange(reaches)
    return walk, parent[nodes + walk]


def _subtree_sums(parent: Ints, *values: Floats) -> list[Floats]:
    """Sum each vertex with all below it, doubling the depth covered at each round."""
    sums, ancestor = [column.copy() for column in values], parent.copy()
    while len(active := np.flatnonzero(ancestor >= 0)):
        above = ancestor[active]
        for column in sums:
            column += np.bincount(above, column[active], minlength=len(parent))
        ancestor[active] = ancestor[above]
    return sums


def _path_sums(parent: Ints, values: Floats) -> Floats:
    """Sum each vertex with all above it."""
    sums, ancestor = values.copy(), parent.copy()
    while len(active := np.flatnonzero(ancestor >= 0)):
        above = ancestor[active]
        sums[active] += sums[above]
        ancestor[active] = ancestor[above]
    return sums
