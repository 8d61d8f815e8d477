"""The command that writes docs/validation.md, and its arithmetic."""

import numpy as np
import pytest

from scripts.papers import __main__ as command
from scripts.papers import figures, systematic
from scripts.papers.figures import Figure


def test_missing_data_are_named_and_the_page_is_kept(tmp_path):
    page = tmp_path / "validation.md"
    page.write_text("kept")
    with pytest.raises(SystemExit, match=r"lacks .*meuse\.csv.*--data"):
        command.main(["--data", str(tmp_path), "--output", str(page)])
    assert page.read_text() == "kept"


def test_a_section_is_the_same_on_every_run_and_is_linked_from_the_summary(tmp_path):
    first, second = (
        command.document([command.run_section(systematic.section, tmp_path, 0.02)]) for _ in "12"
    )
    assert first == second
    assert "(#the-roulette-model)" in first
    assert "\n### The roulette model\n" in first


def test_a_cell_is_bold_only_beyond_rounding_and_both_errors():
    cells = [
        figures.beside(Figure(1.534), "1.53"),
        figures.beside(Figure(1.536), "1.53"),
        figures.beside(Figure(1.57, 0.01), "1.53"),
        figures.beside(Figure(1.57, 0.01), "1.53", effort=1),
    ]
    assert [cell.startswith("**") for cell in cells] == [False, True, True, False]
    assert figures.agreement(figures.table("abcde", [["row", *cells]])) == "2 of 4 figures agree"


@pytest.mark.parametrize("summarise", [figures.mean_of, figures.variance_of, figures.deviation_of])
def test_standard_errors_are_the_spread_of_repeated_figures(summarise):
    values, errors = np.transpose([summarise(row) for row in np.random.default_rng(1).random((1000, 400))])
    assert abs(figures.deviation_of(values).errors_from(errors.mean())) < figures.MOST_ERRORS
