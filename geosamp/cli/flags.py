"""Command-line flags, made from the one declaration of the design options."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from geosamp.errors import DesignError
from geosamp.survey.options import OPTIONS, VARIANCES

Decorator = Callable[[Any], Any]

_TYPES = {"int": int, "float": float}
_METAVARS = {"variable": "NAME|RASTER", "layer": "FILE", "mapping": "STRATUM=NUMBER"}


def together(*decorators: Decorator) -> Decorator:
    """Apply flags in the order in which they are listed."""

    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _number(text: str) -> float:
    try:
        return int(text) if text.strip().lstrip("+-").isdecimal() else float(text)
    except ValueError:
        raise click.BadParameter(f"'{text}' is not a number.") from None


def number_or_mapping(context: Any, parameter: Any, texts: tuple[str, ...]) -> Any:
    """Read `60`, or `pine=40` given once for each stratum."""
    pairs = [text.rpartition("=") for text in texts]
    if not pairs or (len(pairs) == 1 and not pairs[0][1]):
        return _number(texts[0]) if texts else None
    mapping = {name: _number(number) for name, sign, number in pairs if sign}
    if len(mapping) < len(pairs):
        raise click.BadParameter("give one number, or STRATUM=NUMBER once for each stratum.")
    return mapping


def design_flags(names: Iterable[str] = tuple(OPTIONS)) -> Decorator:
    """A flag for each named design option."""
    flags = []
    for name in names:
        option = OPTIONS[name]
        settings: dict[str, Any] = {"help": option.help, "multiple": option.many}
        if option.kind == "mapping" or name == "reserve":
            metavar = _METAVARS.get(option.kind, "N|STRATUM=N")
            settings |= {"multiple": True, "callback": number_or_mapping, "metavar": metavar}
        elif option.kind == "flag":
            settings["is_flag"] = True
        elif option.kind == "choice":
            settings |= {"metavar": "NAME", "help": f"{option.help} One of: {', '.join(option.choices)}."}
        else:
            settings |= {
                "type": str if name == "band" else _TYPES.get(option.kind, str),
                "metavar": _METAVARS.get(option.kind),
            }
        settings["help"] = settings["help"].replace("`", "") + (" May be repeated." if option.many else "")
        flags.append(click.option(f"--{name.replace('_', '-')}", name, **settings))
    return together(*flags)


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given."""
    source = click.get_current_context().get_parameter_source
    default = click.core.ParameterSource.DEFAULT
    return {name: value for name, value in options.items() if source(name) is not default}


def _number_or_name(context: Any, parameter: Any, text: str | None) -> Any:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


n_flag = click.option(
    "-n",
    "--n",
    "n",
    multiple=True,
    callback=number_or_mapping,
    metavar="N|STRATUM=N",
    help="The number of sites; or, repeated, each stratum's.",
)
seed_flag = click.option("--seed", type=int, help="The same seed gives the same result. Default: a new one.")
json_flag = click.option("--json", "as_json", is_flag=True, help="Print JSON: a list of the table's rows.")
overwrite_flag = click.option("--overwrite", is_flag=True, help="Replace outputs that exist.")
confidence_flag = click.option("--confidence", type=float, help="The intervals' level. Default: 0.95.")
scheduler_flag = click.option(
    "--scheduler", metavar="ADDRESS", help="Run the passes over a large frame on this Dask cluster."
)
sheet_flags = together(
    click.option("--data", metavar="FILE", help="A field sheet (CSV or XLSX) to join on site_id."),
    click.option(
        "--plot-area",
        callback=_number_or_name,
        metavar="HA|COLUMN|radius",
        help="The sheet is a tree list, on plots of this area. The value 'stems' then counts trees.",
    ),
    click.option(
        "--edge-correction/--no-edge-correction",
        default=None,
        help="Whether the crew counted only the trees inside the frame, or measured whole plots.",
    ),
    click.option("--weight", metavar="COLUMN", help="The weights, in a sample that another tool drew."),
)
estimate_flags = together(
    click.option("--by", metavar="COLUMN", help="Estimate for each group of this column."),
    sheet_flags,
    click.option("--strata", metavar="COLUMN", help="The strata, in a sample that another tool drew."),
    click.option("--categorical", is_flag=True, help="Take numbers as class codes."),
    click.option(
        "--quantiles", type=float, multiple=True, help="Such as 0.5 for the median. May be repeated."
    ),
    click.option("--denominator", metavar="COLUMN", help="Add the ratio of each value to this column."),
    confidence_flag,
    click.option(
        "--variance", metavar="NAME", help=f"Another estimator than the design's own: {', '.join(VARIANCES)}."
    ),
    click.option("--group-size", type=int, help="The group size for the estimator 'mult'."),
    click.option(
        "--inaccessible",
        metavar="unknown|target",
        help="What no_access sites are known to be. Default: unknown.",
    ),
    click.option("--encoding", help="The code page of the field sheet, such as cp1252."),
)


@contextmanager
def cluster(scheduler: str | None) -> Iterator[Any]:
    """A Dask client for `--scheduler`, or None."""
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise DesignError("--scheduler needs Dask. Install geosamp with its `dask` extra.") from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DesignError(
            f"No Dask scheduler answers at '{scheduler}' ({error}). Check the address."
        ) from error
    with client:
        yield client
