from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from geosamp.core.probabilities import inclusion_probabilities, scale_for

sizes = st.lists(st.floats(-6, 14).map(lambda power: 10.0**power), min_size=1, max_size=25)


def capped_repeatedly(size, n):
    size, certain = [Fraction(value) for value in size], set()
    while len(certain) < n:
        rate = (n - len(certain)) / sum(value for unit, value in enumerate(size) if unit not in certain)
        over = {unit for unit, value in enumerate(size) if rate * value >= 1} - certain
        if not over:
            break
        certain |= over
    return [1.0 if unit in certain else float(rate * value) for unit, value in enumerate(size)]


@given(sizes, st.data())
def test_probabilities_match_repeated_capping_in_exact_arithmetic(size, data):
    n = data.draw(st.integers(1, len(size)))
    np.testing.assert_allclose(inclusion_probabilities(size, n), capped_repeatedly(size, n), atol=3e-8)


def test_giants_do_not_wipe_out_the_rest():
    inclusion = inclusion_probabilities([1e30, 1, 3, 0, 1e18], 3)
    np.testing.assert_allclose(inclusion, [1, 0.25, 0.75, 0, 1], rtol=1e-15)
    assert inclusion_probabilities([1e308] * 4, 2).tolist() == [0.5] * 4


def test_scale_for_takes_many_sample_sizes_and_only_the_largest_units(rng):
    size = np.sort(rng.lognormal(0, 3, 200))[::-1]
    n = np.arange(41)
    rate, certain = scale_for(size[:40], size[40:].sum(), n)
    inclusion = np.minimum(rate[:, None] * size, 1)
    np.testing.assert_allclose(inclusion.sum(axis=1), n, atol=1e-12)
    np.testing.assert_array_equal((inclusion == 1).sum(axis=1), certain)
    assert scale_for(size[:40], size[40:].sum(), 17) == (rate[17], certain[17])


def test_a_census_and_a_nearly_certain_unit_are_certain():
    size = np.array([49.0, 49.0, 49.0])
    rate, certain = scale_for(size, 0.0, 3)
    assert certain == 3 and (rate * size >= 1).all()
    rate, certain = scale_for(np.array([1e12]), 2.0, 1)
    assert certain == 1 and rate * 1e12 >= 1
