import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geosamp.errors import DataError
from geosamp.io.table.keys import SEVERAL, as_statuses, match_ids
from geosamp.io.values import as_labels, as_numbers, find_column, has_column, looks_numeric


def test_find_column():
    assert find_column(["Height", "height"], "height", "f") == "height"
    assert find_column([" Stand  Age "], "stand age", "f") == " Stand  Age "
    assert not has_column(["Height", "height"], "HEIGHT")
    with pytest.raises(DataError, match="could be any of 'Height', 'height'"):
        find_column(["Height", "height"], "HEIGHT", "f")
    with pytest.raises(DataError, match=r"'Volum' is not in plots.gpkg. Did you mean 'volume'\?"):
        find_column(["volume"], "Volum", "plots.gpkg")


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        (["1.5", " 2 ", "NA", "", None, "n/a", "-"], [1.5, 2] + [np.nan] * 5),
        (["1,5", "1,234", "1.234,5"], [1.5, 1.234, 1234.5]),
        (["1,234", "2.5", "1,234,567"], [1234, 2.5, 1234567]),
        (["1\u202f234,5", "\u22122"], [1234.5, -2]),
        (["1'234.5", "1e-3"], [1234.5, 0.001]),
        (["1.234", "2"], [1.234, 2]),
        (["0,125"], [0.125]),
        ([1.234, "2,5", True], [1.234, 2.5, 1]),
        (pd.array([1, None], dtype="Int64"), [1, np.nan]),
        (pd.Categorical(["2", "3"]), [2, 3]),
        ([None, None], [np.nan, np.nan]),
        ([], []),
    ],
)
def test_numbers(entries, expected):
    np.testing.assert_array_equal(as_numbers(pd.Series(entries), "v"), expected)


@pytest.mark.parametrize("entry", ["<0.5", "12 cm", "inf", np.inf, "1_000", "1e999", "1,2,3", "1\n2"])
def test_entries_that_are_not_numbers_are_reported(entry):
    column = pd.Series([1.0, entry, 3.0], index=[7, 7, 2])
    with pytest.raises(DataError, match=r"(?s)Column 'dbh' has 1 entry.* in row 2"):
        as_numbers(column, "dbh")
    with pytest.raises(DataError, match="at S002"):
        as_numbers(column, "dbh", labels=pd.Series(["S001", "S002", "S003"], index=[5, 4, 3]))


def test_an_ambiguous_separator_is_not_guessed():
    with pytest.raises(DataError, match="decimals or thousands: '1,234' in row 1"):
        as_numbers(pd.Series(["1,234", "12"]), "v")


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False)), st.sampled_from(".,"))
def test_any_float_is_read_exactly(values, mark):
    texts = [repr(value).replace(".", mark) for value in [*values, 0.5]]
    assert list(as_numbers(pd.Series(texts), "v")) == [*values, 0.5]


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        ([1, 2], True),
        (["1", "2", "dead", None, "NA", "NA"], True),
        (["12 cm", "<0.5", "13cm"], True),
        (["oak", "pine", "1"], False),
        (["01", "02"], False),
        (["1a", "2b", "3b"], False),
        (["10-20", "20-30"], False),
        (["2024-05-01"], False),
        ([True, None], False),
        (pd.Categorical([1, 2]), False),
        ([None, ""], False),
    ],
)
def test_looks_numeric(entries, expected):
    assert looks_numeric(pd.Series(entries)) is expected


def test_labels():
    mixed = pd.Series([41.0, " oak ", None, " ", "NA", 2.5, np.nan, "01"])
    assert list(as_labels(mixed)) == ["41", "oak", None, None, "NA", "2.5", None, "01"]
    assert list(as_labels(pd.Series(np.float32([0.1, 2])))) == ["0.1", "2"]
    assert list(as_labels(pd.Series([[1], None]))) == ["[1]", None]


@pytest.mark.parametrize(
    ("sheet", "sites", "expected"),
    [
        ([" s001", "S 002", "S2", "S009", None], ["S001", "S002"], [0, 1, 1, -1, -1]),
        ([7, 12.0, "7.0"], ["012", "007"], [1, 0, 1]),
        ([1.1, "1,1"], ["1.10", "2.10"], [0, 0]),
        ([1, 2], ["S001", "S002", "R001"], [SEVERAL, 1]),
        (["1", "01", "a", "A"], ["01", "001", "A", "a"], [SEVERAL, 0, 3, 2]),
        (["R001"], ["S001"], [-1]),
        ([], ["S001"], []),
    ],
)
def test_match_ids(sheet, sites, expected):
    assert list(match_ids(pd.Series(sheet, dtype=object), sites)) == expected


def test_statuses():
    words = pd.Series(["Measured ", "NON-TARGET", "no access", None, "NA"])
    assert list(as_statuses(words)) == ["measured", "non_target", "no_access", "", ""]
    with pytest.raises(DataError, match="'flooded' at S002"):
        as_statuses(pd.Series(["measured", "flooded"]), labels=["S001", "S002"])


def test_labels_follow_a_column_that_is_edited():
    column = pd.Series(["oak", "fir", "oak"], dtype="string[pyarrow]")
    assert list(as_labels(column)) == ["oak", "fir", "oak"]
    column[0] = "pine"
    assert list(as_labels(column)) == ["pine", "fir", "oak"]
