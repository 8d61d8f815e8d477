"""From whatever the user gave to a frame of the right kind."""

from typing import TYPE_CHECKING, Any

import numpy as np

from geosamp import limits
from geosamp.frames.base import Frame
from geosamp.frames.geometry import kind_of, type_ids
from geosamp.frames.ledger import Ledger
from geosamp.frames.lines import LineFrame
from geosamp.frames.passes import Runner
from geosamp.frames.point_stream import PointStream
from geosamp.frames.points import PointFrame
from geosamp.frames.polygons import PolygonFrame
from geosamp.frames.raster import RasterFrame
from geosamp.io.chunks import open_point_file
from geosamp.io.rasters import is_raster, open_raster
from geosamp.io.vectors import read_vector

if TYPE_CHECKING:
    from geosamp.survey.options import Design


def open_frame(source: Any, design: "Design", runner: Runner) -> Frame:
    """Read a frame with a design's reading options, masks and variables."""
    ledger = Ledger()
    if is_raster(source, design.layer):
        raster = open_raster(source, nodata=design.nodata, crs=design.crs, layer=design.layer)
        ledger.read(raster.path, raster.notes)
        return RasterFrame(raster, design, ledger, runner)

    if design.x is None and design.y is None:
        file = open_point_file(source, layer=design.layer, where=design.where, crs=design.crs)
        if file is not None and (file.count > limits.STREAM_POINTS_ABOVE or runner.executor is not None):
            ledger.read(file.path, [])
            return PointStream(file, design, ledger, runner)

    runner.report("Reading the frame", 0, 1)
    layer = read_vector(
        source,
        layer=design.layer,
        where=design.where,
        crs=design.crs,
        x=design.x,
        y=design.y,
        encoding=design.encoding,
    )
    ledger.read(layer.path, layer.notes)
    geometries = np.asarray(layer.table.geometry.array)
    types = type_ids(geometries)
    kind = kind_of(geometries, types, layer.name)
    frame: Frame
    if kind == "points":
        frame = PointFrame(layer, types, design, ledger, runner)
    else:
        frame = (LineFrame if kind == "lines" else PolygonFrame)(layer, design, ledger, runner)
    runner.report("Reading the frame", 1, 1)
    return frame
