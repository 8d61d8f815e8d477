"""Merging several crews' copies of a field project, with their photos."""

import pandas as pd
import pyogrio
import pytest

import geosamp
from tests.catalogue import heard
from tests.crew.tablet import by_hand, copy_for, cover, means, run, synthetic_trees, visit

pytestmark = pytest.mark.filterwarnings("error::geosamp.GeosampWarning", "ignore:.*skewed")


def test_copies_merge_in_any_order(copies, package, base, tmp_path):
    run(copies[1], "UPDATE trees SET fid = fid + 500")
    visit(copies[0], base[0], notes="gate")
    visit(copies[1], base[0], notes="bull")
    for given in (copies, [copies[1], package, copies[0], copies[1]]):
        assert means(geosamp.estimate(given)) == pytest.approx(by_hand(base))
    merged = geosamp.field_project(copies, tmp_path / "merged", tree_field="height:number")
    pd.testing.assert_frame_equal(geosamp.estimate(merged), geosamp.estimate(copies))
    assert run(merged, "SELECT notes, date, cover FROM sites WHERE site_id = ?", [base[0]]) == [
        ("gate / bull", "2026-06-01", cover(base[0]))
    ]
    assert len(set(run(merged, "SELECT uuid FROM trees"))) == sum(len(synthetic_trees(site)) for site in base)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (
            "UPDATE sites SET status = 'no_access' WHERE site_id = 'S003'",
            "At S003, 'status' is 'measured' in north/crew.gpkg and 'no_access' in south/crew.gpkg",
        ),
        (
            "UPDATE sites SET cover = 3 WHERE site_id = 'S001'",
            "At S001, 'cover' is '17' in north/crew.gpkg and '3' in south/crew.gpkg",
        ),
        (
            "UPDATE trees SET dbh = 99 WHERE fid = 1",
            "At S001, a tree's 'dbh' is '[0-9.]+' in north/crew.gpkg and '99' in south",
        ),
        (
            "UPDATE trees SET site_id = 'S002' WHERE fid = 1",
            "a tree is in S001 in north/crew.gpkg and S002 in south",
        ),
        ("UPDATE sites SET cover = 3 WHERE site_id = 'S004'", "At S004, 'cover' is '38'"),
        ("INSERT INTO trees (site_id, dbh) VALUES ('S004', 30)", "At S004, the trees differ"),
    ],
)
def test_a_conflict_stops_until_it_is_settled(copies, base, edit, words):
    run(copies[1], edit)
    with pytest.raises(geosamp.DataError, match=words):
        geosamp.estimate(copies)
    for given, rule in ((copies, "first"), (copies[::-1], "last")):
        with pytest.warns(geosamp.GeosampWarning, match=f"conflict at . plot.*from the {rule} copy"):
            assert means(geosamp.estimate(given, conflicts=rule)) == pytest.approx(by_hand(base))


def test_the_trees_of_a_deleted_plot_are_kept(copies, base, tmp_path):
    run(copies[0], "DELETE FROM sites WHERE site_id = ?", [base[3]])
    with heard() as said:
        stems = means(geosamp.estimate(copies, "stems"))["stems"]
        merged = geosamp.field_project(copies, tmp_path / "merged")
    assert f"north/crew.gpkg has trees at '{base[3]}', but those plots were deleted" in said.text
    assert stems == pytest.approx(by_hand(base)["stems"])
    assert len(run(merged, "SELECT * FROM trees")) == sum(len(synthetic_trees(site)) for site in base)


def test_a_plot_that_one_crew_cleared_does_not_come_back_in_silence(copies, base, tmp_path):
    merged = geosamp.field_project(copies, tmp_path / "merged")
    east, west = copy_for(merged, "east"), copy_for(merged, "west")
    run(east, "DELETE FROM trees WHERE site_id = ?", [base[3]])
    visit(east, base[3], status=None, cover=None)
    with pytest.warns(geosamp.GeosampWarning, match=f"still holds: '{base[3]} in east/merged.gpkg'"):
        geosamp.estimate([east, west])


def test_a_tree_that_one_copy_lacks_is_named(copies, base):
    run(copies[0], "DELETE FROM trees WHERE fid = 1")
    with pytest.warns(geosamp.GeosampWarning, match="more trees than another at S001"):
        assert means(geosamp.estimate(copies)) == pytest.approx(by_hand(base))


def test_what_cannot_be_merged_is_refused(copies, sites, sample_data, tmp_path):
    geosamp.write(sites, tmp_path / "plain.gpkg")
    other = geosamp.field_project(geosamp.draw(sample_data / "stands.gpkg", 12, seed=5), tmp_path / "other")
    with pytest.warns(geosamp.GeosampWarning, match="already entered"):
        larger = geosamp.field_project(copies[1], tmp_path / "larger", plot_area=0.05)
    for stranger, words in (
        (tmp_path / "plain.gpkg", "is none"),
        (other, "different samples"),
        (larger, "plot sizes"),
    ):
        with pytest.raises(geosamp.DataError, match=words):
            geosamp.estimate([copies[0], stranger])
    with pytest.raises(geosamp.DesignError, match="several copies"):
        geosamp.estimate(copies[0], conflicts="last")


def test_a_merge_keeps_a_new_column_a_filled_blank_and_a_moved_plot(copies, base, tmp_path):
    run(copies[1], "ALTER TABLE trees ADD COLUMN wood REAL")
    run(copies[1], "UPDATE trees SET wood = dbh / 40")
    wood = sum(tree["dbh"] / 40 for site in (*base[:2], *base[7:]) for tree in synthetic_trees(site))
    with pytest.warns(geosamp.GeosampWarning, match="no column 'wood' in north"):
        assert means(geosamp.estimate(copies, "wood", blanks="zero"))["wood"] == pytest.approx(
            wood / 0.04 / 12
        )

    plots = pyogrio.read_dataframe(copies[1], layer="sites")
    plots.loc[[8], "geometry"] = plots.geometry[[8]].translate(200, 0)
    pyogrio.write_dataframe(plots, copies[1], layer="sites")
    with pytest.warns(geosamp.GeosampWarning, match="S009 by 200 m"):
        merged = geosamp.field_project(copies, tmp_path / "merged")
    with pytest.warns(geosamp.GeosampWarning, match="S009 by 200 m"):
        geosamp.estimate(merged)


def photograph(package, path, content):
    file = package.parent / path
    file.parent.mkdir(exist_ok=True)
    file.write_text(content)


def test_photos_come_along_and_each_stays_with_its_plot_or_tree(sites, base, tmp_path):
    package = geosamp.field_project(sites, tmp_path / "crew", plot_area=0.04, tree_field="bark:photo")
    visit(package, base[0], photo="DCIM/both.jpg")
    photograph(package, "DCIM/both.jpg", "before they parted")
    north, south = copy_for(package, "north"), copy_for(package, "south")
    for copy, site in ((north, base[1]), (south, base[2])):
        visit(copy, site, [{"bark": "DCIM\\2.jpg"}], photo="DCIM/1.jpg")
        photograph(copy, "DCIM/1.jpg", f"plot {site}")
        photograph(copy, "DCIM/2.jpg", f"tree at {site}")
    first = geosamp.field_project([north, south], tmp_path / "first")
    merged = geosamp.field_project([first, south], tmp_path / "merged")  # as on the next day

    def shown(query):
        return {site: (merged.parent / path).read_text() for site, path in run(merged, query)}

    assert shown("SELECT site_id, photo FROM sites WHERE photo IS NOT NULL") == {
        base[0]: "before they parted",
        **{site: f"plot {site}" for site in base[1:3]},
    }
    assert shown("SELECT site_id, bark FROM trees") == {site: f"tree at {site}" for site in base[1:3]}
    assert len(list((merged.parent / "DCIM").iterdir())) == 5


def test_a_missing_photo_takes_no_others_place_and_a_second_one_is_named(package, base, tmp_path):
    north, south = copy_for(package, "north"), copy_for(package, "south")
    for copy, site, name in ((north, 0, "1"), (south, 1, "1"), (north, 2, "n"), (south, 2, "s")):
        visit(copy, base[site], photo=f"DCIM/{name}.jpg")
        if site != 1:
            photograph(copy, f"DCIM/{name}.jpg", name)
    with heard() as said:
        merged = geosamp.field_project([north, south], tmp_path / "merged")
    photos = dict(run(merged, "SELECT site_id, photo FROM sites WHERE photo IS NOT NULL"))
    assert photos == {base[0]: "DCIM/1.jpg", base[1]: "DCIM/1_2.jpg", base[2]: "DCIM/s.jpg"}
    assert "'DCIM/1.jpg, now called DCIM/1_2.jpg'" in said.text
    assert f"linked to nothing: 'DCIM/n.jpg of {base[2]}'" in said.text


def test_only_photos_in_the_crews_own_folder_are_copied(package, base, tmp_path):
    (tmp_path / "private.jpg").write_text("not the project's")
    (package.parent / "link.jpg").symlink_to(tmp_path / "private.jpg")
    paths = ["../private.jpg", str(tmp_path / "private.jpg"), "link.jpg", "DCIM/gone.jpg"]
    for site, path in zip(base, paths, strict=False):
        visit(package, site, photo=path)
    with pytest.warns(geosamp.GeosampWarning, match="folders lack 4 photos"):
        again = geosamp.field_project(package, tmp_path / "again")
    assert not list(again.parent.rglob("*.jpg"))
    assert [path for (path,) in run(again, "SELECT photo FROM sites WHERE photo IS NOT NULL")] == paths
