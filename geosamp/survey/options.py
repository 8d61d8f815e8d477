"""The one declaration of methods and design options.

Python, the command line, the QGIS plugin and the stored design record all read it. It imports the
standard library alone, so that `geosamp --help` is quick and the plugin can load it inside QGIS.
"""

from dataclasses import dataclass, field, fields
from typing import Any

FRAMES = ("points", "lines", "polygons", "raster")
CONTINUOUS = ("lines", "polygons")
AREAS = ("polygons", "raster")


@dataclass(frozen=True)
class Method:
    """A way to draw: its name in plain words, the frames it suits and its default variance estimator."""

    title: str
    summary: str
    frames: tuple[str, ...]
    variance: str
    citation: str


METHODS = {
    "ptm": Method(
        "Pivotal tessellation",
        "Spreads the sites evenly, quickly, with an interval that is proven not to be too narrow.",
        FRAMES,
        "diff",
        "Chauvet and Le Gleut 2018",
    ),
    "quasi": Method(
        "Quasi-systematic",
        "Keeps sites apart along a river or a curve, and has an unbiased variance estimate.",
        CONTINUOUS,
        "syg",
        "Wilhelm, Tillé and Qualité 2017",
    ),
    "quasi-poisson": Method(
        "Quasi-systematic, random size",
        "Like quasi-systematic, but the number of sites varies around n.",
        CONTINUOUS,
        "ht",
        "Wilhelm, Tillé and Qualité 2017",
    ),
    "systematic": Method(
        "Systematic",
        "Takes sites at a fixed step along the order, from one random start or several.",
        FRAMES,
        "srs",
        "Muguruma 2014",
    ),
    "grts": Method(
        "GRTS",
        "Generalised random tessellation stratified sampling, which many agencies' protocols name.",
        FRAMES,
        "local",
        "Stevens and Olsen 2004",
    ),
    "lpm1": Method(
        "Local pivotal 1",
        "Spreads best of all, by duels between nearest neighbours. Its interval is approximate.",
        FRAMES,
        "local",
        "Grafström, Lundström and Schelin 2012",
    ),
    "lpm2": Method(
        "Local pivotal 2",
        "Spreads almost as well as local pivotal 1, and is faster.",
        FRAMES,
        "local",
        "Grafström, Lundström and Schelin 2012",
    ),
    "cps": Method(
        "Conditional Poisson",
        "As random as a sample with unequal probabilities can be. It does not spread the sites.",
        ("points", "raster"),
        "mult",
        "Hájek 1964",
    ),
    "srs": Method(
        "Simple random",
        "Every site is placed at random, with no spreading. The yardstick for the others.",
        FRAMES,
        "srs",
        "Cochran 1977",
    ),
    "grid": Method(
        "Plot grid",
        "A square or hexagonal grid with a random origin. The number of sites varies around n.",
        AREAS,
        "local",
        "Cochran 1977",
    ),
}

# Order -> the frames it suits.
ORDERS = {
    "morton": FRAMES,
    "network": ("lines",),
    "hilbert": FRAMES,
    "compact": FRAMES,
    "tsp": FRAMES,
    "input": FRAMES,
}
ORDERED = ("ptm", "quasi", "quasi-poisson", "systematic")
QUASI = ("quasi", "quasi-poisson")
FIXED_SIZE = tuple(name for name in METHODS if name not in ("grid", "quasi-poisson"))
ALLOCATIONS = ("proportional", "equal", "neyman")
VARIANCES = (
    "diff",
    "diff2",
    "mult",
    "hajek-rosen",
    "syg",
    "ht",
    "local",
    "srs",
    "replicate",
    "cochran",
    "cochran-modified",
)


def default_method(frame: str) -> str:
    """The method that a kind of frame gets when none is named."""
    return "quasi" if frame == "lines" else "ptm"


def default_order(frame: str) -> str:
    """The order that a kind of frame gets when none is named."""
    return "network" if frame == "lines" else "morton"


@dataclass(frozen=True)
class Option:
    """What the front ends need to know about an option.

    `kind` is `choice`, `int`, `float`, `flag`, `text`, `variable` (a column, a band or a raster),
    `layer` (a file or a GeoDataFrame) or `mapping` (stratum to number). `many` allows a list.
    """

    kind: str
    help: str
    choices: tuple[str, ...] = ()
    methods: tuple[str, ...] = tuple(METHODS)
    frames: tuple[str, ...] = FRAMES
    many: bool = False


def _option(kind: str, text: str, **limits: Any) -> Any:
    return field(default=None, metadata={"option": Option(kind, text, **limits)})


@dataclass(frozen=True)
class Design:
    """Every option of `geosamp.draw` that decides the sample, but n and the seed. None means not given."""

    method: str = _option("choice", "How to draw. Default: ptm, or quasi on lines.", choices=tuple(METHODS))
    order: str = _option(
        "choice",
        "How the frame is laid on a line. Default: morton, or network on lines.",
        choices=tuple(ORDERS),
        methods=ORDERED,
    )
    r: float = _option("float", "Regularity: 1 is random, more is more even. Default: 2.", methods=QUASI)
    fold: bool = _option("flag", "Run along the line and back, so that its two ends meet.", methods=QUASI)
    starts: int = _option("int", "Number of random starts. Default: 1.", methods=("systematic",))
    stretch: bool = _option(
        "flag", "Scale each axis to the unit square separately.", methods=(*ORDERED, "grts")
    )
    lattice: str = _option(
        "choice", "The grid's pattern. Default: square.", choices=("square", "hexagonal"), methods=("grid",)
    )
    spacing: float = _option("float", "Metres between grid plots, in place of n.", methods=("grid",))
    rotation: float = _option("float", "Degrees to turn the grid clockwise.", methods=("grid",))

    size: Any = _option(
        "variable",
        "A column, band or raster: probability is proportional to it.",
        methods=tuple(name for name in METHODS if name != "grid"),
    )
    spread_on: Any = _option(
        "variable",
        "Columns, bands or rasters to spread over. Name x and y to include the coordinates.",
        methods=("ptm", "lpm1", "lpm2"),
        many=True,
    )

    strata: Any = _option("variable", "A column, band or class raster that divides the frame into strata.")
    allocation: str = _option(
        "choice", "How a total n is shared among strata. Default: proportional.", choices=ALLOCATIONS
    )
    proxy: Any = _option("variable", "A column, band or raster whose spread guides Neyman allocation.")
    deviations: Any = _option("mapping", "Each stratum's standard deviation, for Neyman allocation.")

    reserve: Any = _option("int", "Ordered replacement sites for each stratum.", methods=FIXED_SIZE)
    legacy: Any = _option("layer", "Existing plots to keep. They count toward n.", methods=FIXED_SIZE)
    min_distance: float = _option(
        "float", "Least distance between any two sites, in metres.", methods=FIXED_SIZE
    )
    within: Any = _option("layer", "Sample only inside this layer.", many=True)
    within_buffer: Any = _option("float", "Metres to grow `within` by; negative shrinks it.", many=True)
    exclude: Any = _option("layer", "Sample only outside this layer.", many=True)
    exclude_buffer: Any = _option("float", "Metres to grow `exclude` by; negative shrinks it.", many=True)
    plot_radius: float = _option("float", "Plot radius in metres, for outlines and edge correction.")

    layer: str = _option("text", "The layer or sheet to read, where the file has several.")
    where: str = _option("text", "An SQL condition that selects features.", frames=FRAMES[:3])
    band: int = _option("int", "The band whose data cells are the frame. Default: 1.", frames=("raster",))
    nodata: float = _option(
        "float", "The value of empty cells, in place of the declared one.", frames=("raster",)
    )
    crs: Any = _option("text", "The frame's CRS, where the file has none or a wrong one.")
    x: str = _option("text", "The column of x coordinates or longitudes, in a table.", frames=("points",))
    y: str = _option("text", "The column of y coordinates or latitudes, in a table.", frames=("points",))
    encoding: str = _option("text", "The code page of a table's text, such as cp1252.", frames=FRAMES[:3])


OPTIONS: dict[str, Option] = {item.name: item.metadata["option"] for item in fields(Design)}
READ_OPTIONS = ("layer", "where", "band", "nodata", "crs", "x", "y", "encoding")
POPULATION_OPTIONS = (
    "strata",
    "allocation",
    "deviations",
    "within",
    "within_buffer",
    "exclude",
    "exclude_buffer",
)
