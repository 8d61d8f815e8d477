import doctest
import pkgutil
from importlib import import_module

import numpy as np
import pytest

from geosamp import core
from geosamp.errors import DataError, DesignError, GeosampWarning

HALVES = [0.5] * 4
SELECTORS = {
    "pivotal": lambda chance, seed: core.pivotal_sample(chance, seed=seed),
    "systematic": lambda chance, seed: core.systematic_sample(chance, round(sum(chance)), seed=seed).units,
    "starts": lambda chance, seed: (
        core.systematic_sample(chance, round(sum(chance)), starts=2, seed=seed).units
    ),
    "cps": lambda chance, seed: core.conditional_poisson_sample(chance, seed=seed),
    "lpm": lambda chance, seed: core.local_pivotal_sample(range(len(chance)), chance, variant=2, seed=seed),
}


@pytest.mark.parametrize("name", SELECTORS)
def test_selectors_keep_their_probabilities_and_their_seeds(name, skewed, rng, assert_frequencies):
    select, before = SELECTORS[name], skewed.copy()
    assert_frequencies([select(skewed, rng) for _ in range(300)], skewed)
    np.testing.assert_array_equal(select(skewed, 7), select(skewed, np.random.default_rng(7)))
    np.testing.assert_array_equal(skewed, before)
    assert select([1, 0, 1], 1).tolist() == [0, 2]


@pytest.mark.parametrize("name", SELECTORS)
def test_probabilities_rounded_to_seven_places_are_accepted(name, skewed):
    units = SELECTORS[name](skewed.round(7), 1)
    assert len(set(units)) == 9 and set(np.flatnonzero(skewed == 1)) <= set(units)


def test_a_systematic_sample_larger_than_the_list_repeats_units_evenly():
    assert set(np.bincount(core.systematic_sample(11, 25, seed=1).units)) == {2, 3}


def test_every_estimator_leaves_certain_units_out(rng):
    inclusion = np.array([0.3, 0.9, 0.85, 0.15, 0.6, 0.2, 0.7, 0.8, 0.5, 1.0])
    y, units = rng.normal(size=10) * inclusion, core.pivotal_sample(inclusion, seed=1)

    def estimates(units):
        joint = core.pivotal_joint_probabilities(inclusion, units)
        options = {name: {} for name in ("diff2", "hajek-rosen", "srs", "cochran", "cochran-modified")}
        options |= {"diff": {"population": inclusion}, "mult": {"group": 2}, "local": {"coordinates": units}}
        options |= {"syg": {"joint": joint}, "ht": {"joint": joint}, "replicate": {"start": units % 2}}
        return [core.total_variance(y[units], inclusion[units], name, **options[name]) for name in options]

    assert estimates(units) == pytest.approx(estimates(units[:-1]))
    assert core.total_variance([3, 4], 1, "mult") == 0
    assert core.total_variance([1, 3], 0.25, "srs") == 0.75 * core.total_variance([1, 3], 0.25, "mult")


def test_a_negative_estimate_is_returned_with_a_warning():
    with pytest.warns(GeosampWarning, match="negative"):
        assert core.total_variance([1, 2], 0.5, "syg", joint=np.full((2, 2), 0.5)) == -2


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: core.inclusion_probabilities([1, -1], 1), DataError, "negative"),
        (lambda: core.inclusion_probabilities([1, np.nan], 1), DataError, "1 missing"),
        (lambda: core.inclusion_probabilities(["a"], 1), DataError, "numbers only"),
        (lambda: core.inclusion_probabilities([], 1), DataError, "empty"),
        (lambda: core.inclusion_probabilities([1, 0], 2), DesignError, "1 unit with a size"),
        (lambda: core.inclusion_probabilities([1, 2], 1.5), DesignError, "whole number"),
        (lambda: core.pivotal_sample([0.5, 0.6]), DesignError, "not 1.1"),
        (lambda: core.pivotal_sample([0.5, 1.5]), DataError, "between 0 and 1"),
        (lambda: core.pivotal_sample([HALVES]), DataError, "shape"),
        (lambda: core.pivotal_sample(HALVES, seed=-1), DesignError, "seed"),
        (lambda: core.pivotal_joint_probabilities(HALVES, [4]), DataError, "from 0 to 3"),
        (lambda: core.systematic_sample(10, 0), DesignError, "at least 1"),
        (lambda: core.systematic_sample(10, 2, starts=3), DesignError, "at most 2 starts"),
        (lambda: core.simple_random_sample(3, 4), DesignError, "from 3 units"),
        (lambda: core.simple_random_sample(10**20, 4), DesignError, "at most"),
        (lambda: core.local_pivotal_sample([1, 2], HALVES), DataError, "4 entries"),
        (lambda: core.local_pivotal_sample(HALVES, HALVES, variant=3), DesignError, "1 or 2"),
        (lambda: core.voronoi_balance([[0, 0]], HALVES, HALVES), DataError, "2 axes"),
        (lambda: core.quasi_sample(5, r=0), DesignError, "above zero"),
        (lambda: core.quasi_sample(5, density=[0, 0]), DataError, "above zero somewhere"),
        (lambda: core.quasi_variance([1], core.quasi_sample(1)), DesignError, "at least 2"),
        (lambda: core.quasi_variance([1], [0.5]), DesignError, "result of quasi_sample"),
        (lambda: core.quasi_joint_density(1.5, 5), DataError, "between 0 and 1"),
        (lambda: core.total_variance(HALVES, 0.5, "dif2"), DesignError, "Did you mean 'diff2'"),
        (lambda: core.total_variance(HALVES, 0.5, "local"), DesignError, "needs coordinates="),
        (lambda: core.total_variance(HALVES, 0.5, "srs", group=2), DesignError, "does not take group="),
        (lambda: core.total_variance(HALVES, 0, "srs"), DataError, "cannot have been sampled"),
        (lambda: core.total_variance([1], 0.5, "srs"), DesignError, "at least 2"),
        (lambda: core.total_variance(HALVES, 0.5, "diff", population=HALVES), DataError, "use 'diff2'"),
        (lambda: core.total_variance(HALVES, 0.5, "ht", joint=np.eye(4)), DataError, "above zero"),
        (lambda: core.total_variance(HALVES, 0.5, "replicate", start=[0] * 4), DesignError, "2 starts"),
        (lambda: core.systematic_exact_variance(HALVES, 7, starts=3), DesignError, "n = 6"),
        (lambda: core.systematic_limiting_variance(0.5, 10), DesignError, "function"),
        (lambda: core.systematic_limiting_variance(lambda lag: 0.5, 10), DesignError, "summable"),
    ],
)
def test_bad_input_is_named(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_the_examples_in_docstrings_run():
    names = [module.name for module in pkgutil.iter_modules(core.__path__, "geosamp.core.")]
    failed, attempted = np.sum([doctest.testmod(import_module(name))[:2] for name in names], axis=0)
    assert failed == 0 < attempted


@pytest.mark.parametrize("count", [1, 36, 100])
def test_few_places_gather_what_a_tree_would_give_them(count):
    from scipy.spatial import cKDTree

    from geosamp.core.neighbours import nearest_places, neighbourhoods

    queries = np.indices((60, 60)).reshape(2, -1).T * 0.1  # a grid, so that there are ties
    places = queries[np.random.default_rng(1).choice(len(queries), count, replace=False)]
    expected = neighbourhoods(cKDTree(places), np.ones(count, np.int64), queries, 1)
    assert set(zip(*nearest_places(places, queries), strict=True)) == set(zip(*expected, strict=True))
