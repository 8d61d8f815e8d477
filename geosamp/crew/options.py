"""Every option of `geosamp.field_project`. The project keeps those on trees for `estimate`."""

from geosamp.field.options import FIELDWORK, Reading
from geosamp.options import Option, declared

KEPT_OPTIONS = ("plot_area", "baf", "dbh", "dbh_unit", "count", "edge_correction", "units")
_READING = declared(Reading, *FIELDWORK)

PROJECT_OPTIONS = {
    "tree_field": Option(
        "forms",
        "text",
        "A field of each tree, such as dbh:number:5..200 or species:choice:oak,fir.",
        label="Fields of each tree",
        many=True,
        metavar="FIELD",
    ),
    "plot_field": Option(
        "forms",
        "text",
        "A field of each plot, beside its status, date, notes and photo.",
        label="Fields of each plot",
        many=True,
        metavar="FIELD",
    ),
    **{name: _READING[name] for name in (*KEPT_OPTIONS, "frame", "conflicts")},
}
