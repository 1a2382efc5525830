"""Inspections and backbones as commands, tables, maps and GeoJSON."""

import json

import pytest
from matplotlib.figure import Figure

import relayselect
from servers import ROOT, run_command

HILLS = [ROOT / "examples/hills.csv", "--threshold-db", "-7.5", "--gateway", "town"]
NODES = ["--nodes", ROOT / "examples/hills-nodes.csv"]
RING = [("a", "b", 9), ("b", "c", 9), ("c", "d", 9), ("d", "a", 5), ("c", "$x^$", 9), ("d", "far", -2)]


def test_geojson_has_longitude_first_and_the_role_of_each_node_and_link(tmp_path):
    done = run_command("backbone", *HILLS, *NODES, "--survive-failure", "--json", "-o", tmp_path / "map.geojson")
    assert json.loads(done.stdout)["candidates"] == ["mast"]
    features = json.loads((tmp_path / "map.geojson").read_text())["features"]
    [mast] = [feature for feature in features if feature["properties"].get("name") == "mast"]
    assert (mast["geometry"]["coordinates"], mast["properties"]["role"]) == ([11.095, 46.975], "new site")
    roles = {feature["properties"]["role"] for feature in features if feature["geometry"]["type"] == "LineString"}
    assert roles == {"backbone", "usable link", "link to mend"}


def test_geojson_without_coordinates_is_refused_before_the_work(tmp_path):
    done = run_command("inspect", *HILLS, "-o", tmp_path / "map.geojson")
    assert (done.returncode, done.stdout) == (2, "") and "latitude" in done.stderr
    with pytest.raises(relayselect.InvalidInputError, match="latitude"):
        relayselect.inspect(RING, thresholds_db=3).geojson()


def test_the_tables_say_when_they_count_on_sites_without_a_radio():
    nodes = [{"name": "d", "candidate": True}]
    assert "sites are built: d" in str(relayselect.inspect(RING, thresholds_db=3, symmetric=True, nodes=nodes))


def test_links_that_were_measured_one_way_only_get_advice():
    assert "symmetric" in str(relayselect.inspect(RING, thresholds_db=3))


def test_a_map_tells_its_roles_apart_without_colour():
    answer = relayselect.inspect(RING, thresholds_db=3, symmetric=True, pairs=[("a", "$x^$"), ("a", "c"), ("far", "a")])
    ax = answer.plot(Figure().subplots())
    ax.figure.draw_without_rendering()
    markers = {line.get_label(): line.get_marker() for line in ax.lines}
    assert markers.keys() == {"node", "cut off", "single point of failure"} and len(set(markers.values())) == 3
    dashes = {lines.get_label(): str(lines.get_linestyle()) for lines in ax.collections}
    assert len({dashes["route"], dashes["backup"], dashes["link to mend"]}) == 3
