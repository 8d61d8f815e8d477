"""Ordered pivotal sampling (Chauvet and Le Gleut 2018, section 3).

The line has length n, and each unit is an interval as long as its inclusion probability, which is
below 1. The integers cut the line into n microstrata. The unit that lies across integer i has a part
a_i before it and a part b_i after it, and those parts are all that the method needs to know.
"""

import numpy as np

from geosamp.core.arrays import Floats


def border_parts(starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """Split the unit lying at each integer 1 to n - 1 into its parts a and b, equation (3).

    A unit that starts or ends within rounding error of its integer crosses no border: a = b = 0.
    """
    borders = np.arange(1.0, len(starts) + 1)
    a, b = borders - starts, ends - borders
    crosses = np.minimum(a, b) > _rounding(len(starts) + 1)
    return a * crosses, b * crosses


def pivotal_positions(a: Floats, b: Floats, rng: np.random.Generator) -> Floats:
    """Draw F_1 to F_n by Algorithm 1, as positions inside the selected units, in rank of selection.

    With a = b = 0 this is one uniform draw in each of n equal parts of the line.
    """
    n = len(a) + 1
    pick, duel = rng.random((2, n))
    rank = np.arange(n)
    # Microstratum i holds the residual of the last duel in [0, low), and whole units in [low, high).
    low, high = np.zeros(n), np.ones(n)
    low[1:] = b
    high[:-1] -= a
    pick *= high
    margin = 2 * _rounding(n)
    inherits = (pick < low) | ((high - low < 2 * margin) & (low > 0))
    candidate = rank + np.minimum(np.maximum(pick, low + margin), high - margin)

    # Equation (9). The loser L_i is known at once unless it is L_(i-1) again, so fill those forward.
    border = rank[1:] + (b - a) / 2
    border_wins = duel[:-1] * (1 - b) < a
    source = np.maximum.accumulate(np.where(border_wins & inherits[:-1], 0, rank[:-1]))
    loser = np.where(border_wins, candidate[:-1], border)[source]
    np.copyto(candidate[1:], loser, where=inherits[1:])
    np.copyto(candidate[:-1], border, where=border_wins)
    return candidate


def border_coupling(a: Floats, b: Floats) -> Floats:
    """Give c_i, how strongly the microstrata on either side of each border are tied, equation (4)."""
    return a * b / ((1 - a) * (1 - b))


def pivotal_joint(a: Floats, b: Floats, middle: Floats, inclusion: Floats) -> Floats:
    """Give the exact joint probabilities of the units whose midpoints are `middle` (Chauvet 2012).

    For k before l it is pi_k pi_l (1 - f_k g_l c), where c is the product of c_i over the borders
    between them, as in (43), and f and g are 1 unless the unit itself lies across a border.
    """
    n = len(a) + 1
    before, after = np.pad(a, 1), np.pad(b, 1)
    stratum = np.clip(np.floor(middle).astype(np.int64), 0, n - 1)
    crosses_start = middle < stratum + after[stratum]
    crosses_end = middle > stratum + 1 - before[stratum + 1]
    first, last = stratum - crosses_start, stratum + crosses_end
    crosses = crosses_start | crosses_end
    odds_against = (1 - inclusion) / np.where(crosses, inclusion, 1.0)
    forward = np.where(crosses, odds_against * after[last] / (1 - after[last]), 1.0)
    backward = np.where(crosses, odds_against * before[last] / (1 - before[last]), 1.0)

    coupling = border_coupling(a, b)
    breaks = np.append(0, np.cumsum(coupling == 0))
    logs = np.append(0.0, np.cumsum(np.log(np.where(coupling == 0, 1.0, coupling))))
    between = np.exp(np.minimum(logs[first] - logs[last, None], 0.0)) * (breaks[first] == breaks[last, None])
    shortfall = np.where(middle[:, None] < middle, forward[:, None] * backward * between, 0.0)
    joint = np.outer(inclusion, inclusion) * np.maximum(1 - shortfall - shortfall.T, 0.0)
    np.fill_diagonal(joint, inclusion)
    return joint


def _rounding(n: int) -> float:
    """How far rounding may move a cumulated probability on a line of length n."""
    return 1e-11 + 2e-15 * n
