"""From whatever the user gave to a frame of the right kind."""

import numpy as np

from geosamp import limits
from geosamp.frames.base import Frame
from geosamp.frames.ledger import Ledger
from geosamp.frames.lines import LineFrame
from geosamp.frames.options import Population
from geosamp.frames.points import PointFrame
from geosamp.frames.polygons import PolygonFrame
from geosamp.frames.raster import RasterFrame
from geosamp.frames.shapes.enclosing import boundary_hint, enclose
from geosamp.frames.shapes.geometry import kind_of, type_ids
from geosamp.frames.stream.passes import Runner
from geosamp.frames.stream.point_stream import PointStream
from geosamp.inputs import Source
from geosamp.io.raster.windows import is_raster, open_raster
from geosamp.io.vector.chunks import open_point_file
from geosamp.io.vector.layers import read_vector


def open_frame(source: Source, options: Population, runner: Runner) -> Frame:
    """Read a frame with a design's reading options, masks and variables."""
    ledger = Ledger(system=options.stated_units)
    if is_raster(source, options.layer):
        raster = open_raster(source, nodata=options.nodata, crs=options.crs, layer=options.layer)
        ledger.read(raster.path, raster.notes)
        return RasterFrame(raster, options, ledger, runner)

    if options.x is None and options.y is None and not options.enclosed:
        file = open_point_file(source, layer=options.layer, where=options.where, crs=options.crs)
        if file is not None and (file.count > limits.STREAM_POINTS_ABOVE or runner.executor is not None):
            ledger.read(file.path, [])
            return PointStream(file, options, ledger, runner)

    runner.report("Reading the frame", 0, 1)
    layer = read_vector(
        source,
        layer=options.layer,
        where=options.where,
        crs=options.crs,
        x=options.x,
        y=options.y,
        encoding=options.encoding,
        prefer=("lines",) if options.enclosed else (),
        bare_points=not options.enclosed,
    )
    ledger.read(layer.path, layer.notes)
    if options.enclosed:
        layer = enclose(layer)
        ledger.note(*layer.notes)
    geometries = np.asarray(layer.table.geometry.array)
    types = type_ids(geometries) if layer.coordinates is None else np.zeros(len(geometries), np.int8)
    kind = kind_of(geometries, types, layer.name)
    frame: Frame
    if kind == "points":
        frame = PointFrame(layer, types, options, ledger, runner)
    elif kind == "lines":
        ledger.note(*boundary_hint(layer))
        frame = LineFrame(layer, options, ledger, runner)
    else:
        frame = PolygonFrame(layer, options, ledger, runner)
    runner.report("Reading the frame", 1, 1)
    return frame
