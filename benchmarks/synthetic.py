"""Synthetic frames of any size."""

import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import rasterio
import shapely
from rasterio.windows import Window

CRS = "EPSG:32633"
ORIGIN = np.array([500_000.0, 5_000_000.0])


def normal_points(count: int) -> gpd.GeoDataFrame:
    xy = ORIGIN + np.random.default_rng(1).normal(0, 10_000, (count, 2))
    return gpd.GeoDataFrame(geometry=shapely.points(xy), crs=CRS)


def stands(count: int) -> gpd.GeoDataFrame:
    """Voronoi cells that tile a square, with about 20 vertices each."""
    side = 200 * np.sqrt(count)
    seeds = shapely.multipoints(ORIGIN + np.random.default_rng(1).uniform(0, side, (count, 2)))
    cells = shapely.get_parts(shapely.voronoi_polygons(seeds))
    cells = shapely.intersection(cells, shapely.box(*ORIGIN, *(ORIGIN + side)))
    # Snapped, so that neighbours keep the very same vertices along a shared border.
    dense = shapely.transform(shapely.segmentize(cells, 50), lambda xy: xy.round(2))
    return gpd.GeoDataFrame(geometry=dense, crs=CRS)


def river(count: int) -> gpd.GeoDataFrame:
    """A random spanning tree of a lattice, as shuffled reaches of four vertices."""
    rng, side = np.random.default_rng(1), int(np.ceil(np.sqrt(count + 1)))
    row, column = np.divmod(np.arange(1, count + 1), side)
    westward = (row == 0) | ((column > 0) & (rng.random(count) < 0.5))
    start = ORIGIN + 100.0 * np.column_stack([column, row])
    step = np.where(westward[:, None], [-100.0, 0], [0, -100.0])
    paths = start[:, None] + np.linspace(0, 1, 4)[:, None] * step[:, None]
    paths[:, 1:3] += rng.normal(0, 5, (count, 2, 2))
    return gpd.GeoDataFrame(geometry=shapely.linestrings(paths[rng.permutation(count)]), crs=CRS)


def write_raster(path: Path, side: int, tiled: bool = True) -> None:
    """Band 1 is a noisy canopy height with a fifth of it empty, and band 2 holds five classes in patches."""
    rng = np.random.default_rng(1)
    blocks = {"tiled": True, "blockxsize": 256, "blockysize": 256} if tiled else {}
    shape = {"width": side, "height": side, "count": 2, "dtype": "uint8", "nodata": 0, "interleave": "band"}
    transform = rasterio.Affine(10, 0, ORIGIN[0] - 5 * side, 0, -10, ORIGIN[1] + 5 * side)
    packing = {"compress": "deflate", "zlevel": 1, "bigtiff": "yes", "num_threads": "all_cpus"}
    with rasterio.open(path, "w", crs=CRS, transform=transform, **shape, **blocks, **packing) as file:
        file.set_band_description(1, "height")
        file.set_band_description(2, "class")
        for top in range(0, side, 256):
            rows = min(256, side - top)
            patches = rng.integers(0, 25, (8, side // 32 + 1), dtype=np.uint8)
            fine = patches.repeat(32, 0).repeat(32, 1)[:rows, :side]
            height = (fine + rng.integers(0, 4, (rows, side), dtype=np.uint8)) * (fine >= 5)
            file.write(np.stack([height, fine % 5 + 1]), window=Window(0, top, side, rows))


def write_points(path: Path, count: int) -> None:
    """A GeoParquet file of WKB points, written a million at a time."""
    rng = np.random.default_rng(1)
    column = {"encoding": "WKB", "geometry_types": ["Point"], "crs": pyproj.CRS(CRS).to_json_dict()}
    geo = {"version": "1.0.0", "primary_column": "geometry", "columns": {"geometry": column}}
    schema = pa.schema({"volume": pa.float32(), "geometry": pa.binary()}, {"geo": json.dumps(geo)})
    with pq.ParquetWriter(path, schema, use_dictionary=False) as writer:
        for start in range(0, count, 1_000_000):
            rows = min(1_000_000, count - start)
            wkb = np.ones(rows, [("order", "u1"), ("type", "<u4"), ("xy", "<f8", 2)])
            wkb["xy"] = ORIGIN + rng.normal(0, 10_000, (rows, 2))
            shapes = pa.FixedSizeBinaryArray.from_buffers(
                pa.binary(21), rows, [None, pa.py_buffer(wkb.tobytes())]
            )
            volume = rng.gamma(2, 1, rows).astype(np.float32)
            writer.write_table(pa.table([volume, shapes.cast(pa.binary())], schema=schema))
