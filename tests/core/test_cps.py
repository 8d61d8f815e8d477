from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from geosamp import core
from geosamp.core.cps import ConditionalPoisson, simple_random, working_log_odds


def design_of(inclusion):
    """Give every sample, as rows of 0 and 1, and its chance under the fitted odds."""
    n, count = round(inclusion.sum()), len(inclusion)
    member = np.array([np.isin(range(count), chosen) for chosen in combinations(range(count), n)])
    logs = member @ working_log_odds(inclusion, np.ones(count, int), n)
    weight = np.exp(logs - logs.max())
    return member, weight / weight.sum()


@given(st.lists(st.floats(-7, 0).map(lambda power: 10.0**power), min_size=2, max_size=9), st.data())
def test_the_fitted_design_has_exactly_the_prescribed_probabilities(size, data):
    inclusion = core.inclusion_probabilities(size, data.draw(st.integers(1, len(size) - 1)))
    inclusion = inclusion[inclusion < 1]
    member, chance = design_of(inclusion)
    np.testing.assert_allclose(chance @ member, inclusion, rtol=1e-7)


@pytest.mark.parametrize("tiny", [0.5, 1e-3, 1e-8])
def test_probabilities_next_to_zero_and_one(tiny):
    inclusion = np.array([tiny, 1 - tiny, 1 - tiny, tiny / 2, tiny / 2])
    member, chance = design_of(inclusion)
    np.testing.assert_allclose(chance @ member, inclusion, rtol=1e-6)


def test_a_large_fit_is_exact():
    inclusion, counts, n = np.array([0.001, 0.9]), np.array([200_000, 2000]), 2000
    low, high = working_log_odds(inclusion, counts, n)
    # With two kinds of unit, the number of one kind has Fisher's noncentral hypergeometric law.
    large = np.arange(n + 1)
    logs = stats.hypergeom.logpmf(large, counts.sum(), counts[1], n) + large * (high - low)
    assert np.average(large, weights=np.exp(logs - logs.max())) == pytest.approx(1800, rel=1e-9)


def test_whole_samples_have_their_chance(rng):
    inclusion = np.array([0.1, 0.9, 0.5, 0.3, 0.45, 0.75])
    member, chance = design_of(inclusion)
    design = ConditionalPoisson(inclusion)
    counts = Counter(tuple(design.draw(rng)) for _ in range(8000))
    assert (
        stats.chisquare([counts[tuple(np.flatnonzero(row))] for row in member], 8000 * chance).pvalue > 1e-4
    )


def test_skewed_frequencies(skewed, rng, assert_frequencies):
    design = ConditionalPoisson(skewed)
    assert_frequencies([design.draw(rng) for _ in range(5000)], skewed)


@pytest.mark.parametrize(("count", "n"), [(5, 3), (9, 2)])
def test_simple_random_samples_are_equally_likely(count, n, rng):
    counts = Counter(tuple(simple_random(count, n, rng)) for _ in range(4000))
    assert set(counts) == set(combinations(range(count), n))
    assert stats.chisquare(list(counts.values())).pvalue > 1e-4


def test_simple_random_from_a_trillion(rng):
    units = simple_random(10**12, 5000, rng)
    assert len(set(units)) == 5000
    assert stats.kstest(units / 1e12, "uniform").pvalue > 1e-4
