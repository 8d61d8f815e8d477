import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geosamp.core.curves import addresses, hilbert, morton, quantise, sort_addresses
from geosamp.errors import DesignError

cell = st.integers(0, 2**31 - 1)


@given(cell, cell)
def test_morton_digits_are_y_plus_2x(x, y):
    expected = sum(((y >> bit & 1) + 2 * (x >> bit & 1)) * 4**bit for bit in range(31))
    assert morton(np.array([x]), np.array([y])).tolist() == [expected]


@given(cell, cell)
def test_an_aligned_square_is_one_unbroken_stretch_of_the_hilbert_curve(x, y):
    cells = np.indices((8, 8)).reshape(2, -1) + np.array([[x // 8 * 8], [y // 8 * 8]])
    address = hilbert(*cells)
    order = np.argsort(address)
    assert int(address.min()) % 64 == 0 and int(address.max()) < 2**62
    assert (np.diff(address[order]) == 1).all()
    assert (np.abs(np.diff(cells[:, order])).sum(axis=0) == 1).all()


@pytest.mark.parametrize("shift", [0, 6, 14, 22, 27])
def test_hilbert_steps_between_neighbours_at_every_scale(shift):
    cells = np.indices((16, 16)).reshape(2, -1)
    order = np.argsort(hilbert(*(cells << shift)))
    assert (np.abs(np.diff(cells[:, order])).sum(axis=0) == 1).all()


@pytest.mark.parametrize(("dimensions", "side"), [(1, 64), (2, 32), (3, 16), (4, 8), (9, 2)])
def test_curves_in_any_number_of_dimensions(dimensions, side):
    cells = np.indices((side,) * dimensions).reshape(dimensions, -1)
    bounds = ([0] * dimensions, [side] * dimensions)
    order = sort_addresses(addresses(list(cells + 0.5), curve="hilbert", bounds=bounds))
    assert (np.abs(np.diff(cells[:, order])).sum(axis=0) == 1).all()
    order = sort_addresses(addresses(list(cells + 0.5), bounds=bounds))
    blocks = cells[:, order].reshape(dimensions, -1, 2**dimensions) // 2
    assert (np.ptp(blocks, axis=2) == 0).all()


def test_quantise_keeps_cells_square_and_clips():
    values = [np.array([-5.0, 0, 10, 20, 1e300]), np.array([0.0, 0, 1, 2, 2])]
    x, y = quantise(values, [0, 0], [20, 2], bits=4)
    assert (x.tolist(), y.tolist(), x.dtype) == ([0, 0, 8, 15, 15], [0, 0, 0, 1, 1], np.uint32)
    assert quantise(values, [0, 0], [20, 2], bits=4, stretch=True)[1].tolist() == [0, 0, 8, 15, 15]
    assert quantise([np.full(2, 3.0)], [3], [3])[0].tolist() == [0, 0]


def test_addresses_do_not_depend_on_the_chunks(rng):
    x, y = rng.normal(size=(40_000, 2)).T
    cells = quantise([x, y], [x.min(), y.min()], [x.max(), y.max()])
    np.testing.assert_array_equal(addresses([x, y]), morton(*cells))
    np.testing.assert_array_equal(addresses([x, y], curve="hilbert")[-9:], hilbert(*np.array(cells)[:, -9:]))


def test_impossible_curves_are_refused():
    with pytest.raises(DesignError, match="Did you mean 'hilbert'"):
        addresses([np.zeros(2)], curve="hilbrt")
    with pytest.raises(DesignError, match="at most 62"):
        addresses([np.zeros(2)] * 63)


@given(st.sampled_from([0, 1, 1024, 1025, 40_000]), st.integers(0, 62), st.booleans())
def test_sort_addresses_is_a_stable_argsort(count, bits, outliers):
    address = np.random.default_rng(bits).integers(0, 2**bits, count, dtype=np.uint64)
    if outliers:
        address[::7] += np.uint64(2**63)
    np.testing.assert_array_equal(sort_addresses(address), np.argsort(address, kind="stable"))
