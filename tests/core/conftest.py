import numpy as np
import pytest
from scipy import stats

from geosamp.core import inclusion_probabilities


@pytest.fixture
def rng():
    return np.random.default_rng(2024)


@pytest.fixture(scope="session")
def assert_mean():
    """Check that draws average `expected`, to four standard errors and the figure's own `rounding`."""

    def check(draws, expected, rounding=0.0):
        draws = np.asarray(draws, dtype=float)
        error = draws.std(axis=0, ddof=1) / np.sqrt(len(draws))
        np.testing.assert_array_less(np.abs(draws.mean(axis=0) - expected), 4 * error + rounding + 1e-12)

    return check


@pytest.fixture(scope="session")
def assert_frequencies():
    """Check samples for size and repeats, and each unit's count against its binomial law."""

    def check(samples, inclusion):
        samples = np.sort(samples, axis=1)
        assert samples.shape[1] == round(inclusion.sum())
        assert (np.diff(samples, axis=1) > 0).all()
        counts = np.bincount(samples.ravel(), minlength=len(inclusion))
        law = stats.binom(len(samples), inclusion)
        assert np.minimum(law.cdf(counts), law.sf(counts - 1)).min() > 1e-4 / len(inclusion)

    return check


@pytest.fixture(scope="session")
def skewed():
    """Probabilities for n = 9 that run from 0, through 1e-12 and 0.99, to 1."""
    size = np.append(np.random.default_rng(1).lognormal(0, 1.5, 30), [0, 1e-12])
    inclusion = np.append(inclusion_probabilities(size, 7), [0.99, 0.01, 1.0])
    return np.random.default_rng(2).permutation(inclusion)


@pytest.fixture(scope="session")
def grid_population():
    """Population 1 of Chauvet and Le Gleut: cell centres, and their function's share in each cell.

    The paper speaks of the integral over a cell, but its tables use the centre's value times the area.
    """
    side = 1 / 20
    points = (np.indices((20, 20)).reshape(2, -1).T + 0.5) * side
    diagonal = points.sum(axis=1)
    return points, (3 * diagonal + np.sin(6 * diagonal)) * side**2


@pytest.fixture(scope="session")
def frames(real_data):
    """Real frames, as (coordinates, inclusion, table)."""
    import geopandas
    import pandas

    stems = pandas.read_csv(real_data / "scbi_stems_2018.csv").query("dbh_cm >= 10")
    meuse = pandas.read_csv(real_data / "meuse.csv")
    lakes = geopandas.read_file(real_data / "ne_lakes.gpkg")
    return {
        "scbi": (stems[["x", "y"]].to_numpy(float), np.full(len(stems), 100 / len(stems)), stems),
        "meuse": (meuse[["x", "y"]].to_numpy(float), inclusion_probabilities(meuse["copper"], 50), meuse),
        "lakes": (lakes.get_coordinates().to_numpy(), np.full(len(lakes), 30 / len(lakes)), lakes),
    }
