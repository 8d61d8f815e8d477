import pytest

import geosamp
from tests.crew.tablet import copy_for, measure

FIELDS = {"tree_field": ["dbh:number:5..200", "species:choice:oak,fir"], "plot_field": "cover:number:0..100"}


@pytest.fixture(scope="session")
def sites(sample_data):
    return geosamp.draw(sample_data / "stands.gpkg", 12, reserve=3, seed=4)


@pytest.fixture
def package(sites, tmp_path):
    return geosamp.field_project(sites, tmp_path / "crew", plot_area=0.04, **FIELDS)


@pytest.fixture(scope="session")
def base(sites):
    return list(sites["site_id"][sites["site_use"] == "base"])


@pytest.fixture
def copies(package, base):
    """Both crews set out with two plots done."""
    measure(package, base[:2])
    north, south = copy_for(package, "north"), copy_for(package, "south")
    measure(north, base[2:7])
    measure(south, base[7:])
    return [north, south]
