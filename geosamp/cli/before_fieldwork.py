"""The commands that plan a survey and draw its sample."""

from typing import Any

import click

import geosamp
from geosamp.analysis.options import FIELDWORK_OPTIONS
from geosamp.cli import flags
from geosamp.cli.output import progress_bar, say, say_aside, say_json, say_table
from geosamp.cli.results import check_picture
from geosamp.design.methods import METHODS
from geosamp.design.options import OPTIONS, POPULATION_OPTIONS
from geosamp.frames.options import READ_OPTIONS
from geosamp.measures import length_text, measure_in

_NOT_COMPARED = ("method", "legacy", "plot_radius", "proxy", "panels")


def _say_frame(frame: dict[str, Any], system: str | None) -> None:
    from geosamp.frames.ledger import amount

    say(f"Frame    {frame['name']}: {frame['kind']}, {amount(frame['measure'], frame['unit'], system)}")
    measured = f", measured on {frame['projection']}" * (frame["projection"] != frame["crs"])
    say(f"CRS      {frame['crs'] or 'none'}{measured * (frame['kind'] != 'points')}")
    if frame.get("without_data"):
        say(f"No data  {amount(frame['without_data'], frame['unit'], system)} of the raster")


def _say_left_out(found: dict[str, Any], unit: str, system: str | None) -> None:
    from geosamp.frames.ledger import amount

    for entry in found["left_out"]:
        what = amount(entry["measure"], unit, system) if entry["measure"] else f"{entry['count']:,}"
        say(f"Left out {what} {entry['reason'].replace('`', '')}")


def _say_strata(strata: list[dict[str, Any]], unit: str, system: str | None) -> None:
    """Without the columns that are empty in every stratum."""
    shown = [name for name in strata[0] if any(row[name] for row in strata)]
    rows = [row | {"measure": measure_in(system, unit, row["measure"])} for row in strata]
    say_table([{name: row[name] for name in shown} for row in rows])


@click.command()
@click.argument("frame")
@flags.n_flag
@click.option(
    "-o", "--output", required=True, metavar="FILE", help="The sample: .gpkg, or any format of export."
)
@click.option("--map", "map_path", metavar="FILE", help="Also draw a map: .png, .svg or .pdf.")
@flags.seed_flag
@flags.overwrite_flag
@flags.design_flags()
@flags.scheduler_flag
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON: a row for each stratum.")
def draw(
    frame: str,
    output: str,
    map_path: str | None,
    overwrite: bool,
    scheduler: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Draw a spatially balanced sample from FRAME.

    FRAME is a file of points, lines or polygons, a table with coordinates, or a raster. A LENGTH is in
    metres, or carries its unit: "37.2 ft".

    \b
      geosamp draw stands.gpkg -n 60 --seed 1 -o plots.gpkg --map plots.png
      geosamp draw stands.gpkg -n pine=40 -n oak=20 --strata type --reserve 5 -o plots.gpkg
      geosamp draw stands.gpkg -n 40 --cluster fia --panels 5 -o plots.gpkg
      geosamp draw canopy.tif -n 60 --within roads.gpkg --within-buffer 500 -o plots.gpkg
    """
    from geosamp.io.sample.files import check_sample_output
    from geosamp.planning.balance import draw_with_balance

    inputs = [frame.partition("|")[0]]
    check_sample_output(output, overwrite=overwrite, inputs=inputs)
    check_picture(map_path, overwrite, inputs)
    with flags.cluster(scheduler) as executor, progress_bar() as progress:
        given: dict[str, Any] = flags.given(options) | {"progress": progress, "executor": executor}
        sites, balance = (
            (geosamp.draw(frame, **given), None) if as_json else draw_with_balance(frame, **given)
        )
    geosamp.write(sites, output, overwrite=overwrite)
    if map_path is not None:
        geosamp.write_map(sites, map_path, overwrite=overwrite)

    record = sites.attrs["geosamp"]
    if as_json:
        say_json([row | {"seed": record["seed"]} for row in record["strata"]])
        return
    settings = record["options"]
    unit, system = record["frame"]["unit"], options["units"]
    _say_frame(record["frame"], system)
    _say_left_out(record, unit, system)
    order = f", {settings['order']} order" if "order" in settings else ""
    say(f"Design   {METHODS[settings['method']].title} ({settings['method']}){order}, seed {record['seed']}")
    uses = sites["site_use"].value_counts(sort=False)
    plots = f" plots, in {sites['cluster'].nunique():,} clusters" if "cluster" in settings else ""
    panels = f", in {settings['panels']:,} panels" if "panels" in settings else ""
    say(f"Sites    {', '.join(f'{count:,} {use}' for use, count in uses.items())}{plots}{panels}")
    if balance is not None:
        say(f"Balance  {balance:.3f} (lower is better; a simple random sample has about 0.3)")
    if (record["spacing"] or {}).get("exact"):
        say(f"Spacing  at least {length_text(settings['min_distance'], system)}, with exact weights")
    say(f"Wrote    {', '.join(filter(None, (output, map_path)))}")
    for method in METHODS.values():
        if method.advice and not options["method"]:
            say(f"Tip      --method {method.name} {method.advice}")
    if "strata" in settings:
        say()
        _say_strata(record["strata"], unit, system)


@click.command()
@click.argument("frame")
@flags.n_flag
@flags.design_flags((*POPULATION_OPTIONS, "proxy", "size", "units", *READ_OPTIONS))
@flags.scheduler_flag
@click.option("--json", "as_json", is_flag=True, help="Print JSON: a list that holds the description.")
def info(frame: str, scheduler: str | None, as_json: bool, **options: Any) -> None:
    """Describe FRAME: its kind, measure, columns and strata.

    With -n, also show how the sites would be shared among the strata.
    """
    with flags.cluster(scheduler) as executor, progress_bar() as progress:
        found = geosamp.info(frame, progress=progress, executor=executor, **flags.given(options))
    if as_json:
        say_json([found])
        return
    _say_frame(found, options["units"])
    _say_left_out(found, found["unit"], options["units"])
    noun = {"points": "Points  ", "raster": "Cells   "}.get(found["kind"], "Features")
    if options["strata"] is None:
        say(f"{noun} {found['strata'][0]['units']:,}")
    say(f"{'Bands  ' if found['kind'] == 'raster' else 'Columns'}  {', '.join(found['columns']) or 'none'}")
    say(f"Methods  {', '.join(found['methods'])}")
    if options["strata"] is not None:
        say()
        _say_strata(found["strata"], found["unit"], options["units"])


@click.command()
@click.argument("frame")
@click.option("-n", "--n", "n", type=int, multiple=True, help="A sample size. May be repeated.")
@click.option(
    "--method",
    "methods",
    multiple=True,
    metavar="DESIGN",
    help='A method, with any settings: ptm, "ptm order=compact", "quasi r=4". May be repeated.',
)
@click.option(
    "--value", metavar="NAME|RASTER", help="A column, band or raster that stands in for the variable."
)
@flags.analysis_flags(["assist", "post_strata"])
@click.option("--statistic", metavar="mean|total", help="Which estimate to judge. Default: mean.")
@click.option("--repeats", type=int, help="Draws for each design and n. Default: 1000, or fewer if slow.")
@click.option("--plot", "plot_path", metavar="FILE", help="Also plot the table: .png, .svg or .pdf.")
@flags.together(
    flags.seed_flag, flags.confidence_flag, flags.json_flag, flags.overwrite_flag, flags.scheduler_flag
)
@flags.design_flags(name for name in OPTIONS if name not in _NOT_COMPARED)
def compare(
    frame: str, plot_path: str | None, overwrite: bool, scheduler: str | None, as_json: bool, **options: Any
) -> None:
    """Find which design, and how many plots, suit FRAME.

    Draws each design many times, and reports its balance and, given --value, its bias, error, design effect,
    coverage and interval width, each with its Monte Carlo error.

    \b
      geosamp compare stands.gpkg -n 30 -n 60 --method ptm --method srs --value volume
    """
    check_picture(plot_path, overwrite, [frame])
    with flags.cluster(scheduler) as executor, progress_bar() as progress:
        table = geosamp.compare(frame, progress=progress, executor=executor, **flags.given(options))
    if plot_path is not None:
        from geosamp.report.plots import write_comparison_plot

        write_comparison_plot(table, plot_path, overwrite=overwrite)
    rows = table.to_dict("records")
    if as_json:
        say_json(rows)
        say_aside(table.attrs["recommendation"])
        return
    say_table([{name: _with_error(row, name) for name in row if not name.endswith("_se")} for row in rows])
    say(f"\n{table.attrs['recommendation']}")


def _with_error(row: dict[str, Any], name: str) -> Any:
    """A figure to the digits that its Monte Carlo error leaves it."""
    error = row.get(f"{name}_se", 0)
    if not error > 1e-12:
        return row[name]
    digits = max(1 - int(f"{error:e}".partition("e")[2]), 0)
    return f"{row[name]:,.{digits}f} ±{error:,.{digits}f}"


@click.command()
@click.argument("frame", required=False)
@click.option(
    "--margin",
    type=float,
    required=True,
    multiple=True,
    help="Half the interval, as a share of the mean: 0.1 is ±10%. Or one for each variable.",
)
@click.option("--absolute", is_flag=True, help="The margin is in the variable's own units.")
@click.option("--cv", type=float, multiple=True, help="The variable's coefficient of variation, such as 0.6.")
@click.option("--pilot", metavar="FILE", help="An earlier sample of the same design.")
@click.option(
    "--value",
    multiple=True,
    metavar="NAME|RASTER",
    help="The pilot's column, or FRAME's stand-in for the variable. May be repeated.",
)
@flags.confidence_flag
@click.option("--design-effect", type=float, help="The design's variance over simple random's. Default: 1.")
@flags.mapping_flag("--shares", "Each stratum's size, in place of FRAME.")
@click.option("--mean", type=float, help="The mean that the margin is a share of, with --deviations alone.")
@flags.mapping_flag("--accuracies", "Each map class's guessed user's accuracy, to plan for the overall one.")
@click.option("--least", type=int, help="The fewest sites in any stratum. Default: 2.")
@click.option("--population", type=int, help="The number of units, if it is finite.")
@click.option("--response-rate", type=float, help="The share of sites expected to be measured. Default: 1.")
@flags.analysis_flags(
    name for name in FIELDWORK_OPTIONS if name not in (*POPULATION_OPTIONS, *READ_OPTIONS, "frame", "shares")
)
@flags.design_flags((*POPULATION_OPTIONS, *READ_OPTIONS))
@flags.json_flag
def size(as_json: bool, **options: Any) -> None:
    """Find the number of sites that a margin of error takes.

    The variable's spread comes from --cv, from --pilot and --value, from FRAME and --value, or from
    the strata's --deviations.

    \b
      geosamp size --margin 0.1 --cv 0.6
      geosamp size stands.gpkg --margin 0.1 --value volume --strata type --allocation neyman
      geosamp size cover.tif --strata 1 --margin 0.02 --accuracies 1=0.7 --accuracies 2=0.9 --least 50
    """
    n = geosamp.sample_size(**flags.given(options))
    margins, confidence = options["margin"], options["confidence"] or 0.95
    if as_json:
        strata = {"strata": n.strata} if n.strata else {}
        say_json(
            [
                {"n": n, "margin": margins[0] if len(margins) == 1 else margins, "confidence": confidence}
                | strata
            ]
        )
        return
    absolute = options["absolute"] or options["accuracies"]
    wanted = " and ".join(f"±{margin:g}" if absolute else f"±{100 * margin:g}%" for margin in margins)
    say(f"n = {n} for {wanted}{'' if absolute else ' of the mean'}, at {100 * confidence:g}% confidence")
    if n.strata:
        say()
        say_table([{"stratum": label, "n": count} for label, count in n.strata.items()])
