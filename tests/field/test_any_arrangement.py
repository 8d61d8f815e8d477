"""However a known tree list is arranged, it gives the same estimate."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import geosamp
from tests.catalogue import quiet
from tests.field.tables import IDS, csv, six_plots, workbook

SITES = six_plots()
TREE = st.tuples(st.sampled_from(["oak", "ash", "Scots pine"]), st.integers(7, 90), st.integers(1, 400))
PLOTS = st.lists(st.lists(TREE, max_size=5), min_size=6, max_size=6).filter(any)
CHANGES = st.sets(
    st.sampled_from(["numbered", "placeholders", "running id", "dates", "remarks", "slope", "shuffled"])
)
LAYOUTS = st.sampled_from(["table", "crews", "form", "workbook"])


def arranged(plots, changes, rng):
    rows = []
    for site, trees in zip(IDS, plots, strict=True):
        rows += [(site, number, kind, dbh, m3 / 100) for number, (kind, dbh, m3) in enumerate(trees, 1)]
        rows += [(site, None, None, None, None)] * ("placeholders" in changes and not trees)
    table = pd.DataFrame(rows, columns=["site_id", "tree", "kind", "girth", "m3"])
    table = table.sample(frac=1, random_state=rng).reset_index(drop=True) if "shuffled" in changes else table
    count = len(table)
    added = {
        "running id": {rng.choice(["OBJECTID", "line", "fid"]): 100 + np.arange(count)},
        "dates": {
            "entered": [
                f"2025-06-{day:02d} 10:{minute:02d}" for day, minute in rng.integers(1, 28, (count, 2))
            ]
        },
        "remarks": {"notes": rng.choice([None, "wet", "forked at 2 m", "nothing here"], count)},
        "slope": {"slope": 3 * table["site_id"].str[-1].astype(int)},
    }
    for change in sorted(changes):
        table = table.assign(**added.get(change, {}))
    return table if "numbered" in changes else table.drop(columns="tree")


def as_files(table, layout, folder):
    plots = pd.DataFrame({"site_id": IDS, "status": "measured", "KEY": [f"uuid:{site}" for site in IDS]})
    child = table.assign(PARENT_KEY="uuid:" + table["site_id"]).drop(columns="site_id")
    if layout == "crews":
        crews = table.groupby(table["site_id"] > "S003")
        return {"trees": [csv(folder / f"crew{crew}.csv", rows) for crew, rows in crews]}
    if layout == "form":
        return {"data": csv(folder / "form.csv", plots), "trees": csv(folder / "form-trees.csv", child)}
    if layout == "workbook":
        return {"data": workbook(folder / "form.xlsx", form=plots, stand=child)}
    return {"data": table}


@pytest.mark.parametrize("value", ["stems", "m3"])
@given(PLOTS, CHANGES, LAYOUTS, st.integers(0, 99))
@pytest.mark.slow
def test_the_same_trees_give_the_same_plots(value, plots, changes, layout, seed):
    table = arranged(plots, changes, np.random.default_rng(seed))
    with tempfile.TemporaryDirectory() as folder, quiet():
        options = as_files(table, layout, Path(folder)) | {"plot_area": 0.04}
        found, estimated = (
            geosamp.plot_values(SITES, value, **options),
            geosamp.estimate(SITES, value, **options),
        )
    expected = [sum(1 if value == "stems" else m3 / 100 for _, _, m3 in trees) / 0.04 for trees in plots]
    assert found[value].tolist() == pytest.approx(expected)
    assert estimated["estimate"].tolist() == pytest.approx([np.mean(expected), 100 * np.mean(expected)])
