"""Each method, as a way to pick positions on one stratum's line."""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from geosamp.core.cps import ConditionalPoisson, simple_random
from geosamp.core.lpm import local_pivotal
from geosamp.core.orders import grts_shuffle
from geosamp.core.pivotal import pivotal_positions
from geosamp.core.quasi import quasi_poisson_positions, quasi_positions
from geosamp.core.systematic import systematic_equal, systematic_positions, systematic_units
from geosamp.errors import DesignError
from geosamp.frames.base import Frame
from geosamp.frames.layout import Layout, MemoryLayout, Request
from geosamp.frames.units import Floats, Ints
from geosamp.survey.options import Design


class Picks(NamedTuple):
    """Positions from 0 to 1, in rank of selection; and for a systematic sample, each one's start."""

    position: Floats
    start: Ints | None = None


Selector = Callable[[np.random.Generator], Picks]


def request_for(design: Design, frame: Frame, sizes: Ints) -> Request:
    """The layout that a design draws from."""
    several_starts = (design.starts or 1) > 1 and frame.discrete and not frame.equal_masses
    return Request(
        sizes,
        order=design.order or "morton",
        stretch=bool(design.stretch),
        spread=bool(design.spread_on) and design.method == "ptm",
        uniform=design.method == "srs" and frame.discrete,
        whole=design.method in ("grts", "lpm1", "lpm2", "cps") or several_starts,
    )


def _pivotal(layout: Layout, design: Design, stratum: int, n: int) -> Selector:
    a, b = layout.borders[stratum]
    return lambda rng: Picks(pivotal_positions(a, b, rng) / n)


def _quasi(layout: Layout, design: Design, stratum: int, n: int) -> Selector:
    positions = quasi_positions if design.method == "quasi" else quasi_poisson_positions
    return lambda rng: Picks(positions(n, design.r, rng))


def _systematic(layout: Layout, design: Design, stratum: int, n: int) -> Selector:
    starts = design.starts or 1

    def select(rng: np.random.Generator) -> Picks:
        if not layout.discrete or (starts == 1 and not layout.equal):
            return Picks(*systematic_positions(n, starts, rng))
        if layout.equal:
            position, start = systematic_equal(layout.count[stratum], n, starts, rng)
        else:
            position, start = systematic_units(
                n * cast(MemoryLayout, layout).cumulative(stratum), n, starts, rng
            )
        return Picks(position / n, start)

    return select


def _grts(layout: Layout, design: Design, stratum: int, n: int) -> Selector:
    whole = cast(MemoryLayout, layout)
    address, cumulative = whole.addresses(stratum), whole.cumulative(stratum)
    return lambda rng: Picks(grts_shuffle(address, cumulative, systematic_positions(n, 1, rng)[0], rng))


def _within_units(layout: MemoryLayout, stratum: int, chosen: Ints, rng: np.random.Generator) -> Picks:
    cumulative, chosen = layout.cumulative(stratum), np.sort(chosen)
    fraction = 0.5 if layout.discrete else rng.random(len(chosen))
    return Picks(cumulative[chosen] + fraction * (cumulative[chosen + 1] - cumulative[chosen]))


def _local_pivotal(layout: Layout, design: Design, stratum: int, n: int) -> Selector:
    whole = cast(MemoryLayout, layout)
    coordinates, inclusion = whole.coordinates(stratum), whole.expected(stratum)
    if inclusion.max() > 1:
        raise DesignError(
            f"Method '{design.method}' cannot cut this frame finely enough for n. Choose 'ptm'."
        )
    variant = int(design.method[-1])
    return lambda rng: _within_units(
        whole, stratum, local_pivotal(coordinates, inclusion, rng, variant=variant), rng
    )


def _conditional_poisson(layout: Layout, design: Design, stratum: int, n: int) -> Selector:
    whole = cast(MemoryLayout, layout)
    sampler = ConditionalPoisson(whole.expected(stratum))
    return lambda rng: _within_units(whole, stratum, sampler.draw(rng), rng)


def _simple_random(layout: Layout, design: Design, stratum: int, n: int) -> Selector:
    count = int(layout.count[stratum])
    if layout.discrete:
        return lambda rng: Picks((np.sort(simple_random(count, n, rng)) + 0.5) / count)
    return lambda rng: Picks(np.sort(rng.random(n)))


SELECTORS: dict[str, Callable[[Layout, Design, int, int], Selector]] = {
    "ptm": _pivotal,
    "quasi": _quasi,
    "quasi-poisson": _quasi,
    "systematic": _systematic,
    "grts": _grts,
    "lpm1": _local_pivotal,
    "lpm2": _local_pivotal,
    "cps": _conditional_poisson,
    "srs": _simple_random,
}
