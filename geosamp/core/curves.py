"""Addresses on space-filling curves (Chauvet and Le Gleut 2018, section 4.2), and how to sort them."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geosamp.core.arrays import Addresses, Floats, Indices, chunks
from geosamp.core.threads import for_chunks, sort_in_place
from geosamp.errors import DesignError, suggestion

Cells = NDArray[np.uint32]

CURVES = ("morton", "hilbert")
AXIS_BITS = 31
ADDRESS_BITS = 62
# Small enough that a chunk and its temporaries stay in the processor's cache.
_CHUNK = 1 << 14


def quantise(
    values: Sequence[Floats], lows: Any, highs: Any, *, stretch: bool = False, bits: int = AXIS_BITS
) -> list[Cells]:
    """Number the cell, out of 2**bits an axis, that each coordinate falls in.

    Cells are square, unless `stretch` scales each axis separately. Values beyond the bounds go to
    the outermost cells, and an axis with no extent has all its values in cell 0.
    """
    extents = np.subtract(highs, lows, dtype=float)
    if not stretch:
        extents = np.full_like(extents, extents.max())
    cells = []
    for value, low, extent in zip(values, lows, extents.tolist(), strict=True):
        scaled = np.subtract(value, low, dtype=float)
        scaled *= 2.0**bits / extent if extent > 1e-290 else 0.0
        np.clip(scaled, 0.0, 2.0**bits - 1, out=scaled)
        # Processors convert to signed integers faster than to unsigned ones.
        cells.append(scaled.astype(np.int32).view(np.uint32))
    return cells


def morton(ix: NDArray[Any], iy: NDArray[Any]) -> Addresses:
    """Interleave 31 bits an axis, so that each base-4 digit of the address is y + 2x."""
    ix, iy = np.broadcast_arrays(ix, iy)
    shape, ix, iy = ix.shape, ix.ravel(), iy.ravel()
    address = np.empty(ix.size, np.uint64)
    for part in chunks(ix.size, _CHUNK):
        spread = _spread(ix[part])
        spread += spread
        np.bitwise_or(spread, _spread(iy[part]), out=address[part])
    return address.reshape(shape)


def hilbert(ix: NDArray[Any], iy: NDArray[Any]) -> Addresses:
    """Give the place of each cell on the Hilbert curve of 31 levels, eight levels to a look-up."""
    address = morton(ix, iy)
    flat, table = address.reshape(-1), _hilbert_table()
    for part in chunks(flat.size, _CHUNK):
        words = flat[part].astype("<u8").view("<u2").reshape(-1, 4)
        # The unused 32nd level swaps the axes, so the walk starts with them swapped.
        entry = np.full(len(words), 1 << 16, np.uint32)
        for word in (3, 2, 1, 0):
            entry = table.take(entry & np.uint32(3 << 16) | words[:, word])
            words[:, word] = entry
        flat[part] = words.view("<u8").ravel()
    return address


def addresses(
    columns: Sequence[Floats],
    *,
    curve: str = "morton",
    bounds: tuple[Any, Any] | None = None,
    stretch: bool = False,
) -> Addresses:
    """Give each point its address on a curve through `bounds`, (lows, highs), or else the points' own.

    One or two axes get 31 bits each, and more axes share 62 bits.
    """
    if curve not in CURVES:
        raise DesignError(f"There is no curve '{curve}'. {suggestion(curve, CURVES)}")
    if len(columns) > ADDRESS_BITS:
        raise DesignError(f"A curve can spread over at most {ADDRESS_BITS} variables, not {len(columns)}.")
    address = np.empty(len(columns[0]), np.uint64)
    if address.size == 0:
        return address
    lows, highs = bounds or ([axis.min() for axis in columns], [axis.max() for axis in columns])
    bits = min(AXIS_BITS, ADDRESS_BITS // len(columns))

    def fill(part: slice) -> None:
        cells = quantise([axis[part] for axis in columns], lows, highs, stretch=stretch, bits=bits)
        if len(cells) == 1:
            address[part] = cells[0]
        elif len(cells) == 2:
            address[part] = (morton if curve == "morton" else hilbert)(*cells)
        else:
            address[part] = _interleave(cells if curve == "morton" else _skilling(cells, bits), bits)

    for_chunks(fill, address.size, _CHUNK)
    return address


def sort_addresses(address: Addresses) -> Indices:
    """Give the permutation that a stable argsort would, several times faster.

    numpy sorts plain integers far faster than it finds a permutation. So each key holds the leading
    bits of an address above its row number, and the few that tie are settled by the full address.
    """
    count = len(address)
    if count < 1024:
        return np.argsort(address, kind="stable")
    row_bits = (count - 1).bit_length()
    lowest = address.min()
    dropped = max(int(address.max() - lowest).bit_length() + row_bits - 64, 0)
    keys = np.empty(count, np.uint64)
    for part in chunks(count, _CHUNK):
        key = np.subtract(address[part], lowest, out=keys[part], casting="unsafe")
        key >>= np.uint64(dropped)
        key <<= np.uint64(row_bits)
        key |= np.arange(part.start, part.stop, dtype=np.uint64)
    sort_in_place(keys)

    row_mask = np.uint64((1 << row_bits) - 1)
    tied = np.zeros(count, bool)
    if dropped:
        for part in chunks(count - 1, _CHUNK):
            same = (keys[:-1][part] ^ keys[1:][part]) <= row_mask
            tied[:-1][part] |= same
            tied[1:][part] |= same
    keys &= row_mask
    order = keys.view(np.int64)
    if tied.any():
        rows = order[tied]
        order[tied] = rows[np.argsort(address[rows], kind="stable")]
    return order


@cache
def _spread_table() -> Cells:
    """Every 16-bit number, with a zero put before each of its bits."""
    table = np.zeros(1, "<u4")
    for bit in range(16):
        table = np.concatenate([table, table | np.uint32(1 << 2 * bit)])
    return table.astype("<u4")


def _spread(cells: NDArray[Any]) -> Addresses:
    halves = np.ascontiguousarray(cells, "<u4").view("<u2")
    return _spread_table().take(halves, mode="wrap").view("<u8")


@cache
def _hilbert_table() -> Cells:
    """Map (state, eight Morton digits) to (next state, eight Hilbert digits), the state above bit 16.

    The state's low bit swaps the axes and its high bit mirrors both.
    """
    state, digit = np.divmod(np.arange(16, dtype=np.uint32), np.uint32(4))
    x, y = (digit >> 1) ^ (state >> 1), (digit & 1) ^ (state >> 1)
    x, y = np.where(state & 1, y, x), np.where(state & 1, x, y)
    places = ((3 * x) ^ y).reshape(4, 4)
    states = (state ^ ((1 - y) * (1 + 2 * x))).reshape(4, 4)
    for bits in (2, 4, 8):
        places = (places[:, :, None] << bits | places[states]).reshape(4, -1)
        states = states[states].reshape(4, -1)
    return (states << 16 | places).astype(np.uint32).ravel()


@cache
def _byte_table(dimensions: int) -> Addresses:
    """Every byte, with its bits set `dimensions` places apart."""
    spread = [sum((byte >> bit & 1) << bit * dimensions for bit in range(8)) for byte in range(256)]
    return np.array([value % 2**64 for value in spread], np.uint64)


def _interleave(cells: list[Cells], bits: int) -> Addresses:
    table = _byte_table(len(cells))
    address = np.zeros(len(cells[0]), np.uint64)
    for place, axis in enumerate(reversed(cells)):
        for low in range(0, bits, 8):
            address |= table.take((axis >> low) & 255) << np.uint64(low * len(cells) + place)
    return address


def _skilling(cells: list[Cells], bits: int) -> list[Cells]:
    """Transform cell numbers so that interleaving them gives the Hilbert address (Skilling 2004)."""
    axes = [axis.copy() for axis in cells]
    for level in range(bits - 1, 0, -1):
        lower = np.uint32((1 << level) - 1)
        for axis in axes:
            mirror = ((axis >> level) & 1) * lower
            exchange = (axes[0] ^ axis) & (lower ^ mirror)
            axes[0] ^= mirror | exchange
            axis ^= exchange
    for index in range(1, len(axes)):
        axes[index] ^= axes[index - 1]
    parity = axes[-1] >> 1
    for shift in (1, 2, 4, 8, 16):
        parity ^= parity >> shift
    return [(axis ^ parity).astype(np.uint32) for axis in axes]
