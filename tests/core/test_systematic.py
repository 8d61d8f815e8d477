from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from geosamp import core
from geosamp.core.line import Line
from geosamp.core.systematic import (
    systematic_equal,
    systematic_indices,
    systematic_positions,
    systematic_units,
)
from geosamp.core.variance import cochran_variance, replicate_variance, srs_variance
from geosamp.errors import DesignError

DIGITS = np.array([3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5.0])


def exponential(lag):
    return np.exp(-0.1 * lag)


def awkward_lists(count):
    """Noise, a trend, and waves of several lengths, as columns."""
    along = np.arange(count) / count
    waves = [np.cos(2 * np.pi * cycles * along) for cycles in (1, 4, 6, 12)]
    return np.column_stack([np.random.default_rng(5).normal(size=count), along, *waves]) + 3


def errors_and_estimates(draw, z, total, fraction, repeats):
    drawn = [draw() for _ in range(repeats)]
    errors = np.array([z[units].sum(axis=0) for units, _ in drawn]) - total
    return errors, np.array([replicate_variance(z[units], start, fraction) for units, start in drawn])


@pytest.mark.parametrize(("n", "expected"), [(3, 0.626263), (4, 1.931818), (11, 0), (15, 0.137374)])
def test_roulette_theorems_1_to_3(n, expected, rng):
    # There are only 11 different turns of the wheel, all equally likely.
    samples = np.unique([systematic_indices(11, n, 1, rng)[0] for _ in range(300)], axis=0)
    values = DIGITS[samples]
    assert values.mean() == pytest.approx(DIGITS.mean())
    assert values.mean(axis=1).var() == pytest.approx(expected, abs=5e-7)
    assert core.systematic_exact_variance(DIGITS, n) == pytest.approx(expected, abs=5e-7)
    assert expected + values.var(axis=1).mean() == pytest.approx(5.090909, abs=1e-6)


@pytest.mark.parametrize(
    ("count", "n", "starts"), [(23, 7, 1), (24, 8, 2), (23, 9, 3), (23, 11, 4), (13, 12, 4)]
)
def test_equal_frequencies(count, n, starts, rng, assert_frequencies):
    drawn = [systematic_equal(count, n, starts, rng) for _ in range(2000)]
    assert_frequencies(
        [(positions * count / n).astype(int) for positions, _ in drawn], np.full(count, n / count)
    )
    assert np.ptp(np.bincount(drawn[0][1], minlength=starts)) == (n % starts > 0)


@pytest.mark.parametrize("starts", [1, 2, 4, 5])
def test_skewed_frequencies(starts, skewed, rng, assert_frequencies):
    line = Line(skewed)
    drawn = [systematic_units(line.cumulative, line.n, starts, rng)[0] for _ in range(3000)]
    assert_frequencies([np.append(line.locate(positions), line.certain) for positions in drawn], skewed)


@given(st.lists(st.integers(0, 30), min_size=2, max_size=30).filter(any), st.data())
def test_no_unit_repeats_whatever_the_sizes(size, data):
    n = data.draw(st.integers(1, np.count_nonzero(size)))
    line = Line(core.inclusion_probabilities(size, n))
    if line.n:
        starts, rng = data.draw(st.integers(1, line.n)), np.random.default_rng(n)
        for _ in range(10):
            positions, start = systematic_units(line.cumulative, line.n, starts, rng)
            assert len(set(line.locate(positions))) == line.n and len(set(start)) == starts


def test_a_trillion_units_do_not_overflow(rng):
    units, start = systematic_indices(10**12, 6, 3, rng)
    assert units.min() >= 0 and units.max() < 10**12
    assert np.diff(units[start == 1]).tolist() == [10**12 // 2]


def test_impossible_starts_name_the_mend(rng):
    with pytest.raises(DesignError, match="Use n = 8"):
        systematic_equal(11, 10, 4, rng)
    with pytest.raises(DesignError, match="at most 3 starts"):
        systematic_positions(3, 4, rng)


def test_replicate_is_exactly_unbiased_for_iachans_starts():
    y = awkward_lists(24)
    samples = [np.add.outer(starts, [0, 6, 12, 18]).ravel() for starts in combinations(range(6), 2)]
    estimates = [replicate_variance(3 * y[units], np.repeat([0, 1], 4), 1 / 3) for units in samples]
    exact = [24**2 * core.systematic_exact_variance(column, 8, starts=2) for column in y.T]
    np.testing.assert_allclose(np.mean(estimates, axis=0), exact, atol=1e-9)
    np.testing.assert_allclose(np.var([3 * y[units].sum(0) for units in samples], axis=0), exact, atol=1e-9)


def test_replicate_and_the_exact_variance_with_a_fractional_step(rng, assert_mean):
    y = awkward_lists(103)
    errors, estimates = errors_and_estimates(
        lambda: systematic_indices(103, 12, 3, rng), y / 12, y.mean(axis=0), 12 / 103, 3000
    )
    exact = [core.systematic_exact_variance(column, 12, starts=3) for column in y.T]
    assert_mean(errors**2, exact)
    # The 25 slots cover 100 of the 103 units, and no estimator can see the variance of that choice.
    unseen = np.array([core.systematic_exact_variance(column, 100) for column in y.T])
    assert_mean(estimates, (exact - unseen) * (1 - 12 / 103) / (1 - 3 / 25))
    assert (unseen < y.var(axis=0) * (4 / 103) ** 2).all()


@pytest.mark.parametrize(
    ("n", "starts", "unequal"), [(12, 2, True), (12, 3, True), (13, 4, True), (13, 4, False)]
)
def test_replicate_is_otherwise_conservative(n, starts, unequal, rng, assert_mean):
    size = np.random.default_rng(3).permutation(np.geomspace(1, 300, 90)) if unequal else np.ones(90)
    inclusion = n * size / size.sum()
    z, line = awkward_lists(90), Line(inclusion)

    def draw():
        if not unequal:
            return systematic_indices(90, n, starts, rng)
        positions, start = systematic_units(line.cumulative, n, starts, rng)
        return line.locate(positions), start

    errors, estimates = errors_and_estimates(draw, z, inclusion @ z, 0 if unequal else n / 90, 2000)
    assert_mean(errors, 0)
    excess = estimates - errors**2
    assert (excess.mean(axis=0) > -4 * excess.std(axis=0) / np.sqrt(2000)).all()


@pytest.mark.parametrize(("n", "starts"), [(12, 2), (13, 3)])
def test_replicate_is_unbiased_on_a_continuous_circle(n, starts, rng, assert_mean):
    y = awkward_lists(97)

    def draw():
        positions, start = systematic_positions(n, starts, rng)
        return (positions * 97).astype(int), start

    errors, estimates = errors_and_estimates(draw, y / n, y.mean(axis=0), 0, 3000)
    assert_mean(errors, 0)
    assert_mean(estimates - errors**2, 0)


@pytest.fixture(scope="module")
def stationary():
    """Lists of 20,000 units, as columns, with unit variance and the correlation exp(-0.1 t)."""
    decay, noise = np.exp(-0.1), np.random.default_rng(6).normal(size=(60, 20_200))
    return lfilter([np.sqrt(1 - decay**2)], [1, -decay], noise)[:, 200:].T


@pytest.mark.parametrize(("starts", "limit"), [(1, 0.1623), (2, 0.2958), (4, 0.4956), (8, 0.684)])
def test_iachan_theorem_2_1(starts, limit, stationary, assert_mean):
    assert core.systematic_limiting_variance(exponential, 10, starts=starts) == pytest.approx(limit, abs=5e-5)
    assert_mean([2000 * core.systematic_exact_variance(y, 2000, starts=starts) for y in stationary.T], limit)


def test_iachan_theorems_4_1_and_4_2(stationary, assert_mean):
    z = stationary[3::10] / 2000
    estimates = {
        "srs": (srs_variance(z, 0.1), 0.9),
        "cochran": (cochran_variance(z, 0.1), 0.1476),
        "cochran-modified": (cochran_variance(z, 0.1, modified=True), 0.2361),
    }
    for name, (estimate, limit) in estimates.items():
        assert core.systematic_estimator_limit(exponential, 10, estimator=name) == pytest.approx(
            limit, abs=5e-5
        )
        assert_mean(2000 * estimate, limit)
    covered = np.abs(z.sum(axis=0) - stationary.mean(axis=0)) < 1.96 * np.sqrt(estimates["srs"][0])
    assert covered.mean() >= 0.95
