"""Take the pictures of docs/qgis.md from the real QGIS desktop. Needs QGIS, Xvfb and geosamp's packages."""

import argparse
import shutil
import tempfile
from pathlib import Path

import build_plugin
from qgis_desktop import Desktop

DATA = build_plugin.ROOT / "sample_data"
GREENS = ("#cfe3bd", "#e9edc4", "#b3d3b0", "#dfd9b8", "#c4ddd0")


def press(qgis: Desktop, name: str, path: Path | None = None) -> None:
    qgis.click(name, path)
    qgis.wait()
    if errors := qgis.messages().get("error"):
        raise SystemExit("\n".join(errors))


def open_estate(qgis: Desktop) -> None:
    for name in ("stands", "streams", "roads"):
        qgis.add_layer(shutil.copy(DATA / f"{name}.gpkg", qgis.home), name)
    kinds = sorted({row["forest_type"] for row in qgis.rows("stands")})
    qgis.paint("stands", dict(zip(kinds, GREENS, strict=False)), "forest_type")
    qgis.paint("streams", {"": "#6aaed6"}, width=0.35)
    qgis.paint("roads", {"": "#8c7b6b"}, width=0.4)
    qgis.click_toolbar()
    qgis.wait()
    qgis.arrange(1360, 900, 420)
    qgis.zoom_to("stands")


def take(qgis: Desktop, folder: Path) -> None:
    open_estate(qgis)
    qgis.unfold("strataGroup", "reserveGroup", "maskGroup")
    qgis.fill(
        layer="stands", n=48, seed=2025, strata="forest_type", reserve=2, exclude="roads", exclude_buffer=30
    )
    qgis.wait()
    qgis.screenshot(folder / "qgis-options.png")
    qgis.unfold("strataGroup", "reserveGroup", "maskGroup", folded=True)
    press(qgis, "draw")
    qgis.screenshot(folder / "qgis-draw.png", whole=True)

    press(qgis, "save", qgis.home / "survey.gpkg")
    uses = [row["site_use"] for row in qgis.rows("survey sites")]
    qgis.edit_column("survey sites", "status", ["measured" if use == "base" else None for use in uses])
    qgis.arrange(1360, 730, 420)
    qgis.open_tab("Estimate")
    qgis.fill(value=["volume"], by="stratum")
    press(qgis, "estimate")
    qgis.screenshot(folder / "qgis-estimate.png")

    qgis.open_tab("Compare")
    qgis.fill(sizes="30, 60", value="volume", repeats=200)
    press(qgis, "compare")
    qgis.screenshot(folder / "qgis-compare.png")
    qgis.process_in_dialog("geosamp:draw", {"INPUT": "stands", "N": 48}, folder / "qgis-processing.png")


def take_setup(qgis: Desktop, folder: Path) -> None:
    """What a user sees whose QGIS lacks the packages."""
    qgis.switch_plugin(False)
    qgis.set_variable("GEOSAMP_PYTHON", None)
    qgis.switch_plugin(True)
    qgis.click_toolbar()
    qgis.wait()
    qgis.arrange(1360, 520, 420)
    qgis.screenshot(folder / "qgis-setup.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=build_plugin.ROOT / "docs" / "images")
    folder = parser.parse_args().output.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as home:
        archive = Path(home) / "geosamp-qgis.zip"
        build_plugin.build(archive, {})
        qgis = Desktop(Path(home))
        try:
            qgis.install(archive)
            take(qgis, folder)
            take_setup(qgis, folder)
        finally:
            qgis.close()
    print(f"Wrote the screenshots to {folder}")


if __name__ == "__main__":
    main()
