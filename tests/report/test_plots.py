import numpy as np
import pandas as pd
import pytest

import geosamp
from geosamp.report.intervals import Scale
from geosamp.report.markup import number, tag
from geosamp.report.plots import comparison_figure, write_comparison_plot


def test_every_measure_is_plotted_with_its_monte_carlo_error(sample_data):
    table = geosamp.compare(
        sample_data / "trees.gpkg", [40, 20], methods=["ptm", "srs"], value="volume", repeats=20, seed=1
    )
    figure = comparison_figure(table)
    names = ["balance", "rmse", "design_effect", "bias", "coverage", "ci_width"]
    for axes, name in zip(figure.axes, names, strict=True):
        for bars, method in zip(axes.containers, ["ptm", "srs"], strict=True):
            rows = table[table["method"] == method].sort_values("n")
            ends = np.array(bars.lines[2][0].get_segments())[..., 1]
            np.testing.assert_allclose(ends.mean(axis=1), rows[name])
            np.testing.assert_allclose(np.ptp(ends, axis=1), 2 * 1.96 * rows[f"{name}_se"], atol=1e-12)


def test_a_table_of_balance_alone_makes_one_panel_with_literal_names(tmp_path):
    table = pd.DataFrame(
        {"method": ["$^$", "_own"], "n": 30, "balance": [0.1, 0.3], "balance_se": [0.01, np.nan]}
    )
    write_comparison_plot(table, tmp_path / "plot.pdf")
    figure = comparison_figure(table)
    assert len(figure.axes) == 1
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["$^$", "_own"]
    with pytest.raises(geosamp.FileError, match="overwrite"):
        write_comparison_plot(table, tmp_path / "plot.pdf")


@pytest.mark.parametrize("table", [[], pd.DataFrame({"n": [1]}), pd.DataFrame({"method": ["a"], "n": [1]})])
def test_other_tables_are_refused(tmp_path, table):
    with pytest.raises(geosamp.DataError, match="compare"):
        write_comparison_plot(table, tmp_path / "plot.png")


@pytest.mark.parametrize("values", [[0], [np.nan], [1], [-3, 7], [-5, -1], [2e-7], [9.9e12], [0.3, np.inf]])
def test_a_scale_holds_zero_and_every_value(values):
    ticks = Scale.covering(np.array(values, float)).ticks
    assert 2 <= len(ticks) <= 6
    assert all(ticks[0] <= value <= ticks[-1] * (1 + 1e-9) for value in [0, *values] if np.isfinite(value))


def test_an_interval_is_drawn_against_the_ticks_of_its_axis(parse):
    scale = Scale.covering(np.array([40.0]))
    ticks = [marks["x"] for name, marks in parse(scale.axis()).elements if name == "text"]
    *_, (_, bar), (_, dot) = parse(scale.strip(20, 10, 40)).elements
    assert (dot["cx"], bar["d"]) == (ticks[2], f"M{ticks[1]} 13.0H{ticks[4]}")
    assert "interval" not in scale.strip(20, np.nan, np.nan)


@pytest.mark.parametrize(
    ("value", "decimals", "text"),
    [
        (1234567.8, None, "1,234,568"),
        (0.012346, None, "0.01235"),
        (-0.001, 1, "0.0"),
        (np.nan, 1, "–"),
        (-2, 0, "−2"),
    ],
)
def test_numbers_read_well(value, decimals, text):
    assert number(value, decimals) == text


def test_text_and_attributes_are_escaped():
    assert tag("p", "<i>\0", tag("b", "&"), id='"') == '<p id="&quot;">&lt;i&gt;\ufffd<b>&amp;</b></p>'
