"""Totals, ratios, proportions and quantiles, each with its interval, from one variable's weights."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from geosamp.frames.units import Floats
from geosamp.survey.intervals import proportion_interval, student, symmetric_interval, weighted_quantiles
from geosamp.survey.response import Weighting
from geosamp.survey.variances import Pooled


class Result(NamedTuple):
    """One entry for each column that was estimated."""

    estimate: Floats
    std_error: Floats
    ci_low: Floats
    ci_high: Floats
    negative: Floats


@dataclass(frozen=True)
class Domain:
    """Estimates for one group, as a domain of the whole sample: the other sites count as zeros."""

    weighting: Weighting
    inside: Floats  # 1 for each site of the domain
    confidence: float
    exact: bool  # all of the domain was observed

    @cached_property
    def weights(self) -> Floats:
        return self.weighting.weights

    @cached_property
    def sites(self) -> int:
        return int(np.count_nonzero(self.weights * self.inside))

    def _pooled(self, values: Floats, within: bool) -> Pooled:
        """`within` says that the values were centred on the domain's own estimate."""
        pooled = self.weighting.variance(values)
        if self.exact:
            return pooled._replace(variance=np.zeros(values.shape[1]))
        random = sum(np.count_nonzero(part.random) for part in self.weighting.parts)
        if (self.sites if within else np.count_nonzero(self.weights)) < 2 or random == 1:
            return pooled._replace(variance=pooled.variance * np.nan)
        return pooled._replace(degrees=np.minimum(pooled.degrees, max(self.sites - 1, 1)))

    def _symmetric(self, estimate: Floats, pooled: Pooled) -> Result:
        low, high = symmetric_interval(estimate, pooled.variance, pooled.degrees, self.confidence)
        return Result(estimate, np.sqrt(pooled.variance), low, high, pooled.negative)

    def _bounded(self, share: Floats, pooled: Pooled, sizes: Floats) -> tuple[Floats, Floats]:
        if self.exact:
            return share, share
        effective = sizes.sum() ** 2 / (sizes**2).sum()  # Kish's
        return proportion_interval(share, pooled.variance, pooled.degrees, effective, self.confidence)

    def _ratio(self, top: Floats, bottom: Floats) -> tuple[Floats, Pooled]:
        size = float(self.weights @ bottom) or np.nan
        ratio = self.weights @ top / size
        pooled = self._pooled(np.nan_to_num((top - ratio * bottom[:, None]) / size), within=True)
        return ratio, pooled._replace(variance=np.where(np.isnan(ratio), np.nan, pooled.variance))

    def total(self, values: Floats) -> Result:
        return self._symmetric(self.weights @ values, self._pooled(values, within=False))

    def ratio(self, top: Floats, bottom: Floats) -> Result:
        """The ratio of two totals, by linearisation. A mean is the ratio to the domain's own size."""
        return self._symmetric(*self._ratio(top, bottom))

    def proportion(self, top: Floats, bottom: Floats) -> Result:
        """A ratio that lies between 0 and 1."""
        share, pooled = self._ratio(top, bottom)
        if np.isnan(share).all():
            return self._symmetric(share, pooled)
        low, high = self._bounded(share, pooled, self.weights * bottom)
        return Result(np.clip(share, 0, 1), np.sqrt(pooled.variance), low, high, pooled.negative)

    def extent(self, members: Floats, whole: Floats) -> Result:
        """The total of a class: its share of `whole`, with that interval, times the size of `whole`."""
        weights = self.weights * whole
        estimate, size = self.weights @ members, weights.sum()
        both = self._pooled(np.column_stack([members, whole]), within=False)
        pooled = Pooled(*(column[:-1] for column in both))
        result = self._symmetric(estimate, pooled)
        low, high = self._bounded(
            estimate / size, pooled._replace(variance=pooled.variance / size**2), weights
        )
        low, high = low * size, high * size
        if both.variance[-1] > 1e-18 * size**2:  # the size is itself an estimate, and so no bound
            low, high = np.clip(result.ci_low, 0, low), np.maximum(high, result.ci_high)
        return result._replace(ci_low=low, ci_high=high)

    def quantiles(self, values: Floats, shares: Any) -> Result:
        """Woodruff's (1952) interval: that of the share below, carried through the distribution."""
        present = self.weights * self.inside > 0
        observed, weights = values[present], self.weights[present]
        estimate = weighted_quantiles(observed, weights, shares)
        # Sites at the quantile itself count half, or a median at the top value would seem exact.
        below = (np.sign(estimate - values[:, None]) + 1) / 2 * self.inside[:, None]
        _, pooled = self._ratio(below, self.inside)
        reach = student(pooled.degrees, self.confidence)
        half = np.nan_to_num(reach * np.sqrt(pooled.variance))
        low, high = (weighted_quantiles(observed, weights, shares + side * half) for side in (-1, 1))
        low, high = (np.where(np.isnan(pooled.variance), np.nan, end) for end in (low, high))
        return Result(estimate, (high - low) / (2 * reach), low, high, pooled.negative)
