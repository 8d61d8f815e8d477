import warnings

import geopandas as gpd
import numpy as np
import pytest
import shapely

from geosamp.columns import RECORD_KEY


def as_kml(points):
    """KML spelled out here, because what GDAL writes depends on its build."""
    table = points.drop(columns="geometry")
    types = {name: "double" if table[name].dtype.kind == "f" else "string" for name in table}
    fields = "".join(f'<SimpleField name="{name}" type="{kind}"/>' for name, kind in types.items())
    text = f'<Schema name="t" id="t">{fields}</Schema><Folder><name>t</name>'
    for row, point in zip(table.to_dict("records"), points.geometry, strict=True):
        data = "".join(f'<SimpleData name="{name}">{value}</SimpleData>' for name, value in row.items())
        text += f'<Placemark><ExtendedData><SchemaData schemaUrl="#t">{data}</SchemaData></ExtendedData>'
        text += f"<Point><coordinates>{point.x},{point.y}</coordinates></Point></Placemark>"
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{text}</Folder></Document></kml>'


@pytest.fixture(autouse=True)
def no_stray_warnings():
    """A warning that a test does not expect fails it."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", PendingDeprecationWarning)
        warnings.simplefilter("ignore", ResourceWarning)
        yield


@pytest.fixture
def save():
    """Write a test's input file, without the remarks of the library that writes it."""

    def write(layer, path, /, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if path.suffix == ".parquet":
                layer.to_parquet(path, **options)
            elif path.suffix == ".kml":
                path.write_text(as_kml(layer), "utf-8")
            else:
                layer.to_file(path, **options)
        return path

    return write


@pytest.fixture
def trees():
    return gpd.GeoDataFrame(
        {"tag": ["007", "012", "120"], "species": ["Épicéa", "oak", "oak"], "height": [12.5, 30.25, 8.0]},
        geometry=shapely.points([15.0, 15.25, 15.5], [60.0, 60.5, 60.25]),
        crs=4326,
    )


@pytest.fixture
def make_sites():
    def make(count=4, crs=32633, settings="order=morton"):
        random = np.random.default_rng(count)
        x, y = 500_000 + 900 * random.random(count), 6_600_000 + 900 * random.random(count)
        points = gpd.GeoSeries(shapely.points(x, y), crs=crs)
        degrees = points.to_crs(4326) if crs else None
        inclusion = random.random(count) * 1e-9
        sites = gpd.GeoDataFrame(
            {
                "site_id": [f"{number + 1:03}" for number in range(count)],
                "site_use": np.resize(["base", "base", "reserve", "legacy"], count),
                "stratum": np.resize(["01", "NA", "=1+1", "<b>Öl & 'gas'</b>"], count),
                "status": "",
                "inclusion": inclusion,
                "design_wt": 1 / inclusion,
                "wt_unit": "ha",
                "lon": degrees.x if crs else np.nan,
                "lat": degrees.y if crs else np.nan,
                "height": 30 * random.random(count),
                "method": "ptm",
                "settings": settings,
                "sel_rank": np.arange(count),
                "res_rank": np.resize([np.nan, np.nan, 1, np.nan], count),
                "plane_x": x,
                "plane_y": y,
            },
            geometry=points,
        )
        sites.attrs[RECORD_KEY] = {
            "format_version": 1,
            "geosamp_version": "0.1.0",
            "seed": 2**100,
            "options": {"where": "kind = 'Öl'", "r": 2.0},
            "inputs": [],
            "spacing": None,
            "from_the_future": [1, {"a": None}],
        }
        return sites

    return make
