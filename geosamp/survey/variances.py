"""Which variance estimator belongs to a design, and applying it to one stratum."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from geosamp.core import variance as estimators
from geosamp.core.pivotal import pivotal_joint
from geosamp.errors import DesignError, listing
from geosamp.frames.units import Floats, Ints
from geosamp.limits import check_limit
from geosamp.survey.options import METHODS, QUASI, VARIANCES

_MOST_JOINT_SITES = 5_000
# These credit the sample for the share of the population that it holds.
FINITE = ("srs", "hajek-rosen", "cochran", "cochran-modified", "replicate", "syg", "ht")


@dataclass(frozen=True)
class Stratum:
    """What an estimator may need of a stratum's sites that were not certain, in rank of selection."""

    method: str | None  # None for a sample from another tool
    discrete: bool
    n: float  # the design's size, less its certain units; an expectation where the size is random
    intact: bool  # these are the very sites that the method drew: none added, moved or lost
    inclusion: Floats
    r: float | None = None
    position: Floats | None = None
    borders: tuple[Floats, Floats] | None = None
    start: Ints | None = None
    places: Floats | None = None

    @property
    def fraction(self) -> float:
        """The sampling fraction, where all units have one probability."""
        equal = self.discrete and np.ptp(self.inclusion) <= 1e-6 * self.inclusion.max()
        return float(self.inclusion.mean()) if equal else 0.0


class Variance(NamedTuple):
    value: Any
    degrees: float


def unsuited(name: str, stratum: Stratum) -> str | None:
    """Why an estimator cannot serve a stratum, if it cannot."""
    pivotal = stratum.method == "ptm" and stratum.borders is not None
    if name in ("diff", "diff2", "cochran", "cochran-modified") and stratum.position is None:
        return "sites that were drawn along a line"
    if name == "local" and stratum.places is None:
        return "the sites' coordinates"
    if name == "replicate" and stratum.start is None:
        return "a systematic sample with two or more starts"
    if name in ("syg", "ht"):
        exact = (
            pivotal
            or (stratum.method == "quasi" and name == "syg")
            or (stratum.method == "quasi-poisson" and name == "ht")
        )
        if not (exact and stratum.intact and stratum.position is not None):
            wanted = "quasi" if name == "syg" else "quasi-poisson"
            return (
                f"an unaltered '{wanted}' sample, or a 'ptm' sample of points or cells, with no reserves in "
                "use"
            )
    return None


def default_estimator(stratum: Stratum) -> str:
    """The design's own estimator or, where the sample no longer allows that, the nearest that is safe."""
    own = METHODS[stratum.method].variance if stratum.method in METHODS else "local"
    if stratum.method == "systematic" and stratum.start is not None and stratum.intact:
        own = "replicate"
    if own == "diff" and not (stratum.intact or not stratum.discrete):
        own = "diff2"
    choices = (own, "diff2", "mult") if stratum.method == "quasi" else (own, "mult")
    return next(name for name in choices if unsuited(name, stratum) is None)


def check_estimator(name: str, stratum: Stratum) -> None:
    """Refuse an estimator that the user named, if it cannot serve."""
    if need := unsuited(name, stratum):
        suited = [other for other in VARIANCES if unsuited(other, stratum) is None]
        raise DesignError(f"The variance estimator '{name}' needs {need}. Choose from {listing(suited, 20)}.")


def variance_of(name: str, z: Floats, stratum: Stratum, group: int | None = None) -> Variance:
    """The variance of the sum of `z`, which has a row for each site, and its degrees of freedom."""
    count = len(z)
    if count == 1:  # its square is at least its variance, on average
        return Variance(z[0] ** 2, 1)
    value, degrees = _estimate(name, z, stratum, group)
    if stratum.method in ("grid", "quasi-poisson") and name != "ht":
        # The other estimators compare sites with each other, and so cannot see that their number varies.
        value = value + (z.mean(axis=0) * (count - stratum.n)) ** 2
    return Variance(value, max(degrees, 1))


def _estimate(name: str, z: Floats, stratum: Any, group: int | None) -> tuple[Any, float]:
    count = len(z)
    if name in ("diff", "diff2"):
        borders = stratum.borders if name == "diff" and stratum.intact and stratum.borders else ()
        return estimators.diff_variance(z, *borders), count // 2
    if name == "local":
        return estimators.local_variance(z, stratum.places), count / 2
    if name == "replicate":
        return estimators.replicate_variance(z, stratum.start, stratum.fraction), len(
            np.unique(stratum.start)
        ) - 1
    if name == "mult":
        return estimators.mult_variance(z, group), count - max(count // (group or count), 1)
    if name == "srs":
        value = estimators.srs_variance(z, stratum.fraction)
    elif name == "hajek-rosen":
        value = estimators.hajek_rosen_variance(z, stratum.inclusion if stratum.discrete else np.zeros(count))
    elif name.startswith("cochran"):
        value = estimators.cochran_variance(z, stratum.fraction, modified=name != "cochran")
    elif stratum.method in QUASI:
        value = (
            estimators.quasi_syg_variance(z, stratum.position, stratum.r)
            if name == "syg"
            else estimators.quasi_poisson_variance(z, stratum.position, stratum.n, stratum.r)
        )
    else:
        check_limit(count, _MOST_JOINT_SITES, "sites for joint probabilities", "Use variance='diff'.")
        a, b = (part[:-1] for part in stratum.borders)
        joint = pivotal_joint(a, b, stratum.position * count, stratum.inclusion)
        value = (estimators.syg_variance if name == "syg" else estimators.ht_variance)(
            z, stratum.inclusion, joint
        )
    return value, count - 1


class Pooled(NamedTuple):
    """Variances summed over strata, one for each column of z."""

    variance: Floats
    degrees: Floats
    skewness: Floats  # of the sum, if its terms were independent
    negative: Floats  # the estimator's own result where that was below zero, and NaN elsewhere


def pool(name: str, parts: list[tuple[Floats, Stratum, float]], group: int | None = None) -> Pooled:
    """Sum over (z, stratum, share of sites that responded), with Satterthwaite's degrees of freedom.

    Where an unbiased estimator comes out negative, the conservative `mult` stands in for it.
    """
    variance, degrees = _satterthwaite(name, parts, group)
    reported, scale = variance * np.nan, sum((z * z).sum(axis=0) for z, _, _ in parts)
    if (negative := variance < -1e-12 * scale).any():
        reported = np.where(negative, variance, np.nan)
        variance, degrees = np.where(negative, _satterthwaite("mult", parts, None), (variance, degrees))
    centred = np.concatenate([z - z.mean(axis=0) for z, _, _ in parts])
    squares = centred * centred
    spread = squares.sum(axis=0)
    skewness = (squares * centred).sum(axis=0) / np.where(spread > 1e-20 * scale, spread, np.inf) ** 1.5
    return Pooled(np.maximum(variance, 0), degrees, skewness, reported)


def _satterthwaite(
    name: str, parts: list[tuple[Floats, Stratum, float]], group: int | None
) -> tuple[Floats, Floats]:
    found = [variance_of(name, z, stratum, group) for z, stratum, _ in parts]
    values = np.array([item.value for item in found])
    degrees = np.array(
        [max(item.degrees * share, 1) for item, (_, _, share) in zip(found, parts, strict=True)]
    )
    if len(parts) == 1:
        return values[0], np.full(values.shape[1], degrees[0])
    sizes = np.abs(values)
    shares = np.divide(sizes, sizes.sum(axis=0), out=np.zeros_like(sizes), where=sizes > 0)
    spread = (shares**2 / degrees[:, None]).sum(axis=0)
    return values.sum(axis=0), 1 / np.maximum(spread, 1 / degrees.sum())
