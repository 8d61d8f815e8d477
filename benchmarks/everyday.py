"""Benchmarks of everyday work: a draw from a large CSV file, and a small draw as a whole process."""

import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import geosamp
from benchmarks.measure import Row, at_most, best_of

if TYPE_CHECKING:
    from benchmarks.cases import Setting


def synthetic_table(count: int) -> pd.DataFrame:
    """Trees with an id, a place in degrees, a species and a height."""
    rng = np.random.default_rng(1)
    columns = {
        "id": np.arange(count),
        "lon": (15 + rng.random(count)).round(6),
        "lat": (60 + rng.random(count)).round(6),
        "species": rng.choice(["oak", "pine", "fir"], count),
        "height": (30 * rng.random(count)).round(1),
    }
    return pd.DataFrame(columns)


def csv_frame(setting: "Setting") -> Iterator[Row]:
    count, path = 1_000_000 // setting.shrink, setting.scratch / "trees.csv"
    table = synthetic_table(count)
    for words, sep, decimal in (("", ",", "."), (", with semicolons and decimal commas", ";", ",")):
        table.to_csv(path, index=False, sep=sep, decimal=decimal)
        baseline, ours = best_of(
            partial(pd.read_csv, path, sep=sep, decimal=decimal),
            partial(geosamp.draw, path, count // 1000, seed=1),
        )
        yield at_most(
            f"PTM from a CSV file of {count:,} points{words}", ours, "`pandas.read_csv`", baseline, 5
        )


def whole_process(setting: "Setting") -> Iterator[Row]:
    # An installed package has its bytecode. A checkout may lack it, so the first run writes everyone's.
    cached = {"PYTHONPYCACHEPREFIX": str(setting.scratch / "bytecode"), "PYTHONDONTWRITEBYTECODE": ""}

    def python(*words: object) -> None:
        command = [sys.executable, *map(str, words)]
        subprocess.run(command, env=os.environ | cached, capture_output=True, check=True)

    frame, output = setting.data / "sgsr_stands.gpkg", setting.scratch / "plots.gpkg"
    draw = partial(python, "-m", "geosamp", "draw", frame, "-n", 60, "-o", output, "--overwrite")
    baseline, ours, without_balance = best_of(
        partial(python, "-c", "import geopandas"),
        draw,
        partial(draw, "--json"),
    )
    name = '`python -c "import geopandas"`'
    yield at_most("`geosamp draw sgsr_stands.gpkg -n 60`, as a whole process", ours, name, baseline, 2)
    yield at_most("the same with `--json`, which measures no balance", without_balance, name, baseline, None)
