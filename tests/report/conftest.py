import warnings
from html.parser import HTMLParser

import pytest

import geosamp


class Page(HTMLParser):
    """A report as a reader meets it: its elements, and the text and table rows of each section."""

    def __init__(self, source):
        super().__init__()
        self.elements, self.text, self.rows, self._section, self._in_cell = [], {"top": ""}, {}, "top", False
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))
        if tag == "section":
            self._section = dict(attributes)["id"]
            self.text[self._section], self.rows[self._section] = "", []
        elif tag == "tr":
            self.rows[self._section].append([])
        elif tag in ("td", "th"):
            self.rows[self._section][-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")
        self.text[self._section] += " " * (tag not in ("i", "code"))

    def handle_data(self, data):
        self.text[self._section] += data
        if self._in_cell:
            self.rows[self._section][-1][-1] += data


@pytest.fixture(autouse=True)
def _quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", geosamp.GeosampWarning)
        yield


@pytest.fixture(scope="session")
def parse():
    return Page


@pytest.fixture
def report(tmp_path):
    """Write report.html, and return it parsed."""

    def write(sites, *arguments, **options):
        path = tmp_path / "report.html"
        geosamp.write_report(sites, path, *arguments, overwrite=True, **options)
        return Page(path.read_text(encoding="utf-8"))

    return write


@pytest.fixture
def season(sample_data):
    """A stratified sample with 3 sites unreached, 2 non-target, 1 without a value and 4 reserves used."""
    sites = geosamp.draw(sample_data / "stands.gpkg", 40, strata="forest_type", reserve=2, seed=7)
    sites.loc[(sites["site_use"] == "base") | (sites["res_rank"] == 1), "status"] = "measured"
    firs = sites.index[sites["stratum"] == "douglas-fir"]
    sites.loc[firs[:3], "status"] = "no_access"
    sites.loc[firs[3:5], "status"] = "non_target"
    sites.loc[firs[5], "volume"] = None
    return sites
