"""Run the benchmarks, and write docs/performance.md."""

import argparse
import os
import platform
import re
import tempfile
import warnings
from importlib.metadata import version
from pathlib import Path

import geosamp
from benchmarks.cases import CASES, Setting
from benchmarks.measure import Row

ROOT = Path(__file__).resolve().parent.parent
CONTINENT_KM2 = 10_000_000

PAGE = """# Performance

`make bench` writes this page. Each row is measured beside its baseline in one run, so read the ratios: the
seconds belong to one machine.

{machine}

## Results

| work | geosamp | beside | ratio | target | met |
|---|---|---|---|---|---|
{rows}

## Method

- A time is the wall time of the whole public call, from a frame in memory or a file's path to the finished
  sites. It is the least of 2 to 9 runs, or a single run for GeoParquet. geosamp uses a thread for each core.
  The baselines and the R packages use one.
- The R packages are timed where `Rscript` can load them, from a frame in memory. `R_LIBS` may say where they are.
- Points are synthetic and normally distributed. The synthetic polygons are Voronoi cells, and the reaches form one
  branching network in random order. "At most 13" for ten times the features is what we mean by about linear.
- The synthetic raster has two `uint8` bands, deflated, in 256-cell tiles or in strips. A plain read is rasterio's
  read of each block of the bands that the design uses. Files are in the operating system's cache.
- Peak memory is a whole new process's, with the interpreter and its libraries. Memory above the frame is
  `tracemalloc`'s peak, which sees numpy's arrays.

## Frames beyond memory

Rasters are always read in passes. So are GeoParquet and GeoPackage files of more than 2,000,000 points, or of any
size when there is an `executor`. The sites are the same in memory, streamed, on any number of threads and on Dask.

| frame | passes |
|---|---|
| raster | One over every block, then only the tiles that were hit. |
| points | One for the extent, one if there are strata, sizes or masks, one or two to narrow the search, and one to fetch. |

With `size`, PTM searches twice, and units large enough to be certain cost a few more full passes. `ptm`, `systematic`
and `srs` stream, in `morton` or `hilbert` order, and so does `grid` on rasters. Other designs warn before they load
a large frame.

To use a Dask cluster, install the `dask` extra and pass its client as `executor=`, or its address as `--scheduler`.
Every worker must have geosamp, and see the files at the same paths. The work of a worker that dies is done again.
{continent}"""

CONTINENT = """
## A continental raster

At 10 m, {area:,} km² (about Europe) is {cells:.0e} cells. This is worked out from the rows above, not measured:

| design | this machine | 64 cores, if storage keeps up |
|---|---|---|
{rows}

Memory grows only by the table of tiles: {tiles:,.0f} tiles at 48 bytes for each class in a tile, so about
{megabytes:,.0f} MB without strata, and twice that while it is being joined. Tiles without data have no entry.
"""


def _machine() -> str:
    info = Path("/proc/cpuinfo").read_text()
    processor = re.search(r"model name\s*: (.*)", info)
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "scipy", "shapely", "geopandas", "rasterio")
    )
    return (
        f"Measured on {os.cpu_count()} cores of {processor[1] if processor else platform.machine()}, "
        f"{memory:.0f} GiB, {platform.system()}, Python {platform.python_version()},\n{packages}."
    )


def _continent(rows: list[Row]) -> str:
    cells, lines = CONTINENT_KM2 * 1e4, []
    for row in rows:
        if found := re.match(r"Tiled raster, ([\d,]+) cells, n = 1,000(?:, with )?(.*)", row.work):
            minutes = float(row.ours.split()[0]) * cells / int(found[1].replace(",", "")) / 60
            on_cluster = 60 * minutes * (os.cpu_count() or 1) / 64
            lines.append(
                f"| {found[2] or 'equal probabilities'} | {minutes:.0f} minutes | {on_cluster:.0f} s |"
            )
    tiles = cells / 256**2
    return CONTINENT.format(
        area=CONTINENT_KM2,
        cells=cells,
        rows="\n".join(lines),
        tiles=round(tiles, -4),
        megabytes=tiles * 48 / 1e6,
    )


def _line(row: Row) -> str:
    met = {True: "yes", False: "**no**", None: ""}[row.met]
    return f"| {row.work} | {row.ours} | {row.beside} | {row.ratio} | {row.target} | {met} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"some of {', '.join(CASES)}; then nothing is written")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data", help="the real frames")
    parser.add_argument("--shrink", type=int, default=1, help="divide the sizes; then nothing is written")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"there is no benchmark {', '.join(unknown)}")
    if not arguments.data.is_dir():
        parser.error(f"the real frames are not in {arguments.data}; name their folder with --data")
    warnings.simplefilter("ignore", geosamp.GeosampWarning)
    rows = []
    for name in arguments.cases or CASES:
        with tempfile.TemporaryDirectory() as scratch:
            for row in CASES[name](Setting(arguments.data, Path(scratch), arguments.shrink)):
                print(_line(row), flush=True)
                rows.append(row)
    if not arguments.cases and arguments.shrink == 1:
        page = PAGE.format(machine=_machine(), rows="\n".join(map(_line, rows)), continent=_continent(rows))
        (ROOT / "docs" / "performance.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
