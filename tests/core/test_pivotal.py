from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from geosamp import core
from geosamp.core import variance
from geosamp.core.curves import addresses, sort_addresses
from geosamp.core.line import Line
from geosamp.core.pivotal import border_parts, pivotal_positions


def enumerate_duels(inclusion):
    """Give the chance of every sample, in rank of selection, by following each duel down the list."""
    states, held = {((), 0): 1.0}, inclusion[0]
    for unit, chance in enumerate(inclusion[1:], 1):
        total, following = held + chance, defaultdict(float)
        for (chosen, holder), weight in states.items():
            if total < 1 - 1e-12:
                following[chosen, holder] += weight * held / total
                following[chosen, unit] += weight * chance / total
            else:
                following[(*chosen, holder), unit] += weight * (1 - chance) / (2 - total)
                following[(*chosen, unit), holder] += weight * (1 - held) / (2 - total)
        states = following
        held = total if total < 1 - 1e-12 else max(total - 1, 0.0)
    design = defaultdict(float)
    for (chosen, _), weight in states.items():
        design[chosen] += weight
    return {chosen: weight for chosen, weight in design.items() if weight > 1e-11}


def simulate(inclusion, repeats, rng):
    line = Line(inclusion)
    a, b = line.borders()
    drawn = line.locate(np.array([pivotal_positions(a, b, rng) for _ in range(repeats)]))
    return np.hstack([drawn, np.tile(line.certain, (repeats, 1))])


@st.composite
def small_designs(draw):
    size = np.array(draw(st.lists(st.integers(3, 9), min_size=7, max_size=11)))
    return draw(st.integers(2, (size.sum() - 1) // size.max())) * size / size.sum()


def test_samples_and_their_ranks_follow_the_duels(rng):
    inclusion = np.array([0.3, 0.9, 0.85, 0.15, 0.6, 0.2, 0.7, 0.8, 0.5])
    design = enumerate_duels(inclusion)
    counts = Counter(map(tuple, simulate(inclusion, 20_000, rng).tolist()))
    assert set(counts) <= set(design)
    observed, expected = np.array([(counts[key], 20_000 * design[key]) for key in design]).T
    assert stats.chisquare(observed, expected).pvalue > 1e-4


@given(small_designs())
def test_joint_probabilities_match_enumeration(inclusion):
    expected = np.zeros((len(inclusion),) * 2)
    for chosen, weight in enumerate_duels(inclusion).items():
        expected[np.ix_(chosen, chosen)] += weight
    np.testing.assert_allclose(core.pivotal_joint_probabilities(inclusion), expected, atol=1e-9)
    some = [5, 0, 3]
    np.testing.assert_allclose(
        core.pivotal_joint_probabilities(inclusion, some), expected[np.ix_(some, some)], atol=1e-9
    )


@given(small_designs(), st.integers(0, 99))
def test_theorem_2_diff_is_conservative(inclusion, seed):
    z = np.random.default_rng(seed).normal(size=(len(inclusion), 20))
    borders, truth = Line(inclusion).borders(), inclusion @ z
    excess = sum(
        weight * (variance.diff_variance(z[list(chosen)], *borders) - (z[list(chosen)].sum(0) - truth) ** 2)
        for chosen, weight in enumerate_duels(inclusion).items()
    )
    assert excess.min() > -1e-9


def test_frequencies_with_very_skewed_probabilities(skewed, rng, assert_frequencies):
    assert_frequencies(simulate(skewed, 10_000, rng), skewed)
    np.testing.assert_allclose(core.pivotal_joint_probabilities(skewed).sum(axis=1), 9 * skewed, atol=1e-9)


def test_sums_a_rounding_error_from_an_integer_cross_no_border():
    a, b = border_parts(np.array([0.9, 2 - 4e-16, 2.75]), np.array([1 + 2e-16, 2.1, 3.5]))
    assert (a.tolist(), b.tolist()) == ([0, 0, 0.25], [0, 0, 0.5])


@pytest.mark.parametrize("extreme", [0.0, 1 - 2**-53])
def test_the_most_extreme_random_numbers_repeat_no_unit(extreme):
    class Stuck:
        def random(self, shape):
            return np.full(shape, extreme)

    for inclusion in (np.full(300, 0.1), np.full(300, 0.7), np.full(300, 0.99)):
        assert len(set(simulate(inclusion, 1, Stuck())[0])) == round(inclusion.sum())


@pytest.mark.parametrize("n", [1, 5])
def test_a_continuous_line_gets_one_uniform_draw_in_each_part(n, rng):
    positions = np.array([pivotal_positions(np.zeros(n - 1), np.zeros(n - 1), rng) for _ in range(500)])
    assert (np.floor(positions) == np.arange(n)).all()
    assert stats.kstest(positions.ravel() % 1, "uniform").pvalue > 1e-4


# The paper's figures are themselves means of 10,000 samples, so they get their own four standard errors.
def paper_error(draws, last_digit):
    return 4 * np.std(draws, axis=0) / 100 + last_digit / 2


@pytest.mark.parametrize(
    ("n", "balance", "true_variance", "estimates"),
    [
        (16, 0.07, 1.53, [66.57, 0.00, 13.26, 5.46, 5.40, 6.63, 13.82]),
        (32, 0.08, 0.39, [29.25, 0.04, 6.19, 1.16, 1.15, 2.19, 6.73]),
        (48, 0.09, 0.16, [17.12, 0.03, 3.91, 0.36, 0.35, 0.56, 4.45]),
    ],
)
def test_tables_1_and_2(n, balance, true_variance, estimates, grid_population, rng, assert_mean):
    points, y = grid_population
    order = sort_addresses(addresses(list(points.T)))
    points, inclusion = points[order], np.full(400, n / 400)
    z, joint = y[order] / inclusion, core.pivotal_joint_probabilities(inclusion)
    samples = simulate(inclusion, 3000, rng)
    assert y.sum() == pytest.approx(2.9994, abs=5e-5)
    assert_mean(z[samples].sum(axis=1), y.sum())
    errors = 100 * (z[samples].sum(axis=1) - y.sum()) ** 2
    assert_mean(errors, true_variance, paper_error(errors, 0.01))
    # The paper gives a unit that is equally near two sites wholly to one of them. A nudge does the same.
    nudged = points + rng.normal(0, 1e-5, points.shape)
    assert_mean([core.voronoi_balance(points[s], nudged, inclusion) for s in samples[:300]], balance, 0.005)

    by_pairs = [
        [formula(z[s], inclusion[s], joint[np.ix_(s, s)]) for s in samples]
        for formula in (variance.ht_variance, variance.syg_variance)
    ]
    columns = z[samples].T
    others = [variance.hajek_rosen_variance(columns, inclusion[:n]), variance.diff_variance(columns)]
    others += [variance.mult_variance(columns, group) for group in (2, 4, None)]
    found = 100 * np.array(by_pairs + others).T
    assert_mean(found, estimates, paper_error(found, 0.01))
    assert all(low < high for low, high in pairwise(found.mean(axis=0)[[1, 3, 5, 6, 0]]))


def test_table_3(frames, rng, assert_mean):
    points, inclusion, table = frames["meuse"]
    order = sort_addresses(addresses(list(points.T), stretch=True))
    samples = order[simulate(inclusion[order], 4000, rng)]
    assert_mean([core.voronoi_balance(points[s], points, inclusion) for s in samples[:500]], 0.179, 0.0005)
    y = table[["zinc", "lead", "cadmium", "elev"]].to_numpy(float)
    errors = ((y / inclusion[:, None])[samples].sum(axis=1) - y.sum(axis=0)) ** 2 / [1e7, 1e5, 1e2, 1e3]
    assert_mean(errors, [2.06, 5.79, 5.14, 6.90], paper_error(errors, 0.01))
