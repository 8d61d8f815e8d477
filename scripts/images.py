"""Make the pictures of the README again: `python scripts/images.py [FOLDER]`. The report's needs Chromium."""

import os
import shutil
import subprocess  # nosec B404
import sys
import tempfile
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
from PIL import Image

import geosamp

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT / "sample_data"
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
_QUIET = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --hide-scrollbars"
)
_PAGE_WIDTH, _TALLEST_PAGE, _GUTTER = 968, 5000, 24


def find_browser() -> str | None:
    return next(filter(None, map(shutil.which, BROWSERS)), None)


def browse(page: Path, *arguments: str) -> str:
    """Open a local page in headless Chromium with a fresh profile, and return what it prints."""
    browser = find_browser()
    if browser is None:
        sys.exit(f"Install one of {', '.join(BROWSERS)}.")
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0  # Chromium's sandbox cannot run as root
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        flags = [*_QUIET.split(), f"--user-data-dir={profile}", *["--no-sandbox"] * as_root, *arguments]
        command = [browser, *flags, page.as_uri()]
        done = subprocess.run(command, capture_output=True, check=True, timeout=120)  # nosec B603
    return done.stdout.decode("utf-8")


def simulated_season() -> gpd.GeoDataFrame:
    """A sample of the stands in which a few sites were lost and replaced by reserves."""
    sites = geosamp.draw(DATA / "stands.gpkg", 80, strata="forest_type", reserve=4, seed=1)
    rng = np.random.default_rng(1)
    base = sites["site_use"] == "base"
    sites.loc[base, "status"] = rng.choice(["measured", "no_access"], base.sum(), p=[0.92, 0.08])
    lost = (sites["status"] == "no_access").groupby(sites["stratum"]).transform("sum")
    sites.loc[~base & (sites["res_rank"] <= lost), "status"] = "measured"
    return sites


def in_two_columns(page: Image.Image) -> Image.Image:
    """A screenshot of the report, cut at the blank band nearest its middle and set side by side."""
    pixels = np.asarray(page)
    height = np.flatnonzero((pixels[:, _PAGE_WIDTH // 2] != pixels[-1, 0]).any(axis=1))[-1] + _GUTTER
    # A section starts a little above the green rule under its heading.
    rules = np.flatnonzero((pixels[:height, 100:-100] == (0x2F, 0x5D, 0x46)).all(axis=(1, 2)))
    cut = int(rules[np.abs(rules - height / 2).argmin()]) - 55
    spread = Image.new("RGB", (2 * _PAGE_WIDTH - _GUTTER, max(cut, height - cut) + _GUTTER), "#eef1f0")
    spread.paste(page.crop((0, 0, _PAGE_WIDTH, cut)))
    spread.paste(page.crop((0, cut, _PAGE_WIDTH, height)), (_PAGE_WIDTH - _GUTTER, _GUTTER))
    return spread


def save_small(picture: Image.Image, path: Path) -> None:
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", geosamp.GeosampWarning)  # the report shows them
    with tempfile.TemporaryDirectory() as name:
        drawn, report, shot = (Path(name) / file for file in ("map.png", "report.html", "report.png"))
        sites = geosamp.draw(DATA / "stands.gpkg", 80, strata="forest_type", reserve=2, seed=1)
        geosamp.write_map(sites, drawn)
        save_small(Image.open(drawn).convert("RGB"), folder / "sample.png")
        geosamp.write_report(simulated_season(), report, "volume", by="forest_type")
        browse(report, f"--screenshot={shot}", f"--window-size={_PAGE_WIDTH},{_TALLEST_PAGE}")
        save_small(in_two_columns(Image.open(shot).convert("RGB")), folder / "report.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "docs" / "images")
