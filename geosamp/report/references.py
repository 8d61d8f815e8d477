"""The works that a methods paragraph may cite."""

import unicodedata
from typing import NamedTuple


class Work(NamedTuple):
    """One entry of a reference list. `source` is the journal, or the title of a book."""

    authors: str
    title: str
    source: str
    details: str


_JASA = "Journal of the American Statistical Association"
_ANNALS = "Annals of Mathematical Statistics"

# Keyed by the words that cite each work.
WORKS = {
    "Chauvet and Le Gleut 2018": Work(
        "Chauvet, G. and Le Gleut, R.",
        "Asymptotic properties of pivotal sampling with application to spatial sampling.",
        "HAL preprint",
        "hal-01853832v1",
    ),
    "Cochran 1946": Work(
        "Cochran, W. G.",
        "Relative accuracy of systematic and stratified random samples for a certain class of populations.",
        _ANNALS,
        "17, 164–177",
    ),
    "Cochran 1977": Work("Cochran, W. G.", "", "Sampling Techniques", "3rd edition. Wiley, New York"),
    "Cordy 1993": Work(
        "Cordy, C. B.",
        "An extension of the Horvitz–Thompson theorem to point sampling from a continuous universe.",
        "Statistics and Probability Letters",
        "18, 353–362",
    ),
    "Deville and Tillé 1998": Work(
        "Deville, J.-C. and Tillé, Y.",
        "Unequal probability sampling without replacement through a splitting method.",
        "Biometrika",
        "85, 89–101",
    ),
    "Dickson and Tillé 2016": Work(
        "Dickson, M. M. and Tillé, Y.",
        "Ordered spatial sampling by means of the traveling salesman problem.",
        "Computational Statistics",
        "31, 1359–1372",
    ),
    "Grafström and Schelin 2014": Work(
        "Grafström, A. and Schelin, L.",
        "How to select representative samples.",
        "Scandinavian Journal of Statistics",
        "41, 277–290",
    ),
    "Grafström, Lundström and Schelin 2012": Work(
        "Grafström, A., Lundström, N. L. P. and Schelin, L.",
        "Spatially balanced sampling through the pivotal method.",
        "Biometrics",
        "68, 514–520",
    ),
    "Hájek 1964": Work(
        "Hájek, J.",
        "Asymptotic theory of rejective sampling with varying probabilities from a finite population.",
        _ANNALS,
        "35, 1491–1523",
    ),
    "Haldane 1945": Work(
        "Haldane, J. B. S.", "On a method of estimating frequencies.", "Biometrika", "33, 222–225"
    ),
    "Horvitz and Thompson 1952": Work(
        "Horvitz, D. G. and Thompson, D. J.",
        "A generalization of sampling without replacement from a finite universe.",
        _JASA,
        "47, 663–685",
    ),
    "Iachan 1983": Work(
        "Iachan, R.", "Asymptotic theory of systematic sampling.", "Annals of Statistics", "11, 959–969"
    ),
    "Johnson 1978": Work(
        "Johnson, N. J.",
        "Modified t tests and confidence intervals for asymmetrical populations.",
        _JASA,
        "73, 536–544",
    ),
    "Korn and Graubard 1998": Work(
        "Korn, E. L. and Graubard, B. I.",
        "Confidence intervals for proportions with small expected number of positive counts estimated "
        "from survey data.",
        "Survey Methodology",
        "24, 193–201",
    ),
    "Muguruma 2014": Work(
        "Muguruma, F.",
        "Roulette model of systematic sampling.",
        "American Journal of Applied Mathematics and Statistics",
        "2, 344–351",
    ),
    "Neyman 1934": Work(
        "Neyman, J.",
        "On the two different aspects of the representative method: the method of stratified sampling and "
        "the method of purposive selection.",
        "Journal of the Royal Statistical Society",
        "97, 558–625",
    ),
    "Sen 1953": Work(
        "Sen, A. R.",
        "On the estimate of the variance in sampling with varying probabilities.",
        "Journal of the Indian Society of Agricultural Statistics",
        "5, 119–127",
    ),
    "Stevens and Olsen 2004": Work(
        "Stevens, D. L. and Olsen, A. R.",
        "Spatially balanced sampling of natural resources.",
        _JASA,
        "99, 262–278",
    ),
    "Wilhelm, Tillé and Qualité 2017": Work(
        "Wilhelm, M., Tillé, Y. and Qualité, L.",
        "Quasi-systematic sampling from a continuous population.",
        "Computational Statistics and Data Analysis",
        "105, 11–23",
    ),
    "Woodruff 1952": Work(
        "Woodruff, R. S.",
        "Confidence intervals for medians and other position measures.",
        _JASA,
        "47, 635–646",
    ),
    "Yates and Grundy 1953": Work(
        "Yates, F. and Grundy, P. M.",
        "Selection without replacement from within strata with probability proportional to size.",
        "Journal of the Royal Statistical Society, Series B",
        "15, 253–261",
    ),
}


def cited_in(text: str) -> list[tuple[str, Work]]:
    """The year and the entry of every work that a text cites, in alphabetical order."""
    keys = sorted(
        (key for key in WORKS if key in text),
        key=lambda key: unicodedata.normalize("NFD", key).encode("ascii", "ignore"),
    )
    return [(key[-4:], WORKS[key]) for key in keys]
