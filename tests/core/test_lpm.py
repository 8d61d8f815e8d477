import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geosamp import core
from geosamp.core import lpm
from geosamp.core.balance import voronoi_balance
from geosamp.core.lpm import local_pivotal

variants = pytest.mark.parametrize("variant", [1, 2])


@variants
def test_skewed_frequencies_with_shared_places(variant, skewed, rng, assert_frequencies):
    points = rng.integers(0, 5, (len(skewed), 2)).astype(float)
    assert_frequencies([local_pivotal(points, skewed, rng, variant=variant) for _ in range(1000)], skewed)


@given(st.lists(st.integers(0, 50), min_size=1, max_size=40).filter(any), st.integers(1, 5), st.data())
def test_the_size_is_exact(size, axes, data):
    n = data.draw(st.integers(1, np.count_nonzero(size)))
    inclusion, rng = core.inclusion_probabilities(size, n), np.random.default_rng(n)
    units = local_pivotal(rng.integers(0, 3, (len(size), axes)), inclusion, rng, variant=1 + n % 2)
    assert (
        len(units) == n and inclusion[units].min() > 0 and set(np.flatnonzero(inclusion == 1)) <= set(units)
    )


@variants
def test_each_crowded_place_gets_its_share(variant, rng):
    place = np.repeat([0.0, 1.0, 5.0], 4000)
    units = local_pivotal(place[:, None], np.full(12_000, 0.005), rng, variant=variant)
    assert np.unique(place[units], return_counts=True)[1].tolist() == [20, 20, 20]


def test_ties_are_broken_at_random(rng, assert_mean):
    # Pairing the square's corners along either side must be equally likely.
    square = np.array([[0.0, 0], [0, 1], [1, 0], [1, 1]])
    samples = [square[local_pivotal(square, np.full(4, 0.5), rng)] for _ in range(600)]
    assert_mean([sites[0] == sites[1] for sites in samples], 0.25)


def test_steadily_widening_gaps_take_few_rounds(rng, monkeypatch):
    rounds, duel = [], lpm._duel
    monkeypatch.setattr(lpm, "_duel", lambda *both: rounds.append(1) or duel(*both))
    assert len(local_pivotal(np.arange(4000.0)[:, None] ** 2, np.full(4000, 0.5), rng)) == 2000
    assert len(rounds) < 200


def test_the_number_of_threads_changes_nothing(monkeypatch):
    points, samples = np.indices((40, 40)).reshape(2, -1).T, []
    for threads in (1, 3):
        monkeypatch.setattr(lpm, "workers", lambda _, threads=threads: threads)
        samples.append(core.local_pivotal_sample(points, np.full(1600, 0.05), seed=3))
    np.testing.assert_array_equal(*samples)


@pytest.mark.parametrize(
    ("name", "variant", "peer", "repeats"),
    [
        ("scbi", 1, 0.065, 40),
        ("scbi", 2, 0.068, 40),
        ("meuse", 1, 0.132, 200),
        ("meuse", 2, 0.137, 200),
        ("lakes", 1, 0.130, 200),
        ("lakes", 2, 0.138, 200),
    ],
)
def test_balance_is_that_of_balancedsampling(name, variant, peer, repeats, frames, rng, assert_mean):
    points, inclusion, _ = frames[name]
    samples = [local_pivotal(points, inclusion, rng, variant=variant) for _ in range(repeats)]
    assert_mean([voronoi_balance(points[units], points, inclusion) for units in samples], peer, 0.0005)
