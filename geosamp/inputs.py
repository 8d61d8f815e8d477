"""Names for what users hand to geosamp. They are for annotations, and import nothing when it runs."""

from os import PathLike
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from geopandas import GeoSeries
    from pandas import DataFrame
    from rasterio import DatasetReader
    from shapely import Geometry

# A path may end in QGIS's options, such as `|layername=plots`.
FilePath: TypeAlias = "str | PathLike[str]"
TableSource: TypeAlias = "FilePath | DataFrame"
# A sample, or the paths of several crews' copies of its field project.
Sites: TypeAlias = "TableSource | list[FilePath] | tuple[FilePath, ...]"
# A frame, a mask or a set of legacy plots.
Source: TypeAlias = "TableSource | GeoSeries | Geometry | DatasetReader"
MaskSource: TypeAlias = Source
# A column's name, a band's name or number, or another raster, whose path may end in `|band=name`.
VariableSource: TypeAlias = "FilePath | int | DatasetReader"
