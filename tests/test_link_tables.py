import gzip

import pytest
from pytest import approx

from relayselect import InvalidInputError
from relayselect.files.columns import ColumnNames, Unit
from relayselect.files.link_table import Combine, TableOptions, read_link_table
from relayselect.files.route_request import link_fields, read_pair
from relayselect.files.source import read_bytes

ROWS = "a,bé,-70.5\nbé,c,-80\nc,a,-65.25\n"
CLEAN = "src,dst,rssi\n" + ROWS
LEVELS = {("a", "bé"): -70.5, ("bé", "c"): -80, ("c", "a"): -65.25}
MATRIX = ",a,bé,c\na,,-70.5,\nbé,,,-80\nc,-65.25,,\n"


def read(table, **options):
    notes = []
    data = table.encode() if isinstance(table, str) else table
    return read_link_table(data, TableOptions(**options), notes), " ".join(notes)


SAME = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "Windows": CLEAN.replace("\n", "\r\n"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("-70.5", '"-70,5"'),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "units in cells": CLEAN.replace("-80", "-80 dBm"),
    "titles, blanks and a total": f"Survey, site 4, 2\n\n{CLEAN}\n,,\n# done\nTotal,,-215.75\n",
    "repeated header": CLEAN + CLEAN,
    "blank readings and self-links": CLEAN + "a,c,\nc,bé,N/A\na,a,-1\n",
    "no header": ROWS,
    "unknown header": "von,nach,pegel\n" + ROWS,
    "gain": "tx,rx,gain_db\n" + ROWS,
    "spelt out": "Source Node,Destination ID,Mean RSSI (dBm)\n" + ROWS,
    "path loss": "from,to,Path loss [dB]\n" + ROWS.replace("-", ""),
    "negative path loss": "from,to,path_loss\n" + ROWS,
    "other order": "rssi,note,dst,src\n-70.5,x,bé,a\n-80,,c,bé\n-65.25,y,a,c\n",
    "k7": '{"node_count": 3, "channels": [11, 12]}\n' + CLEAN,
    "matrix": MATRIX,
    "matrix with a title and a corner": "Site 4\ntx\\rx" + MATRIX.replace(",", ";").replace(".", ","),
    "matrix from a spreadsheet": "NODE,A,BÉ,C,Remarks,Total\na,,-70.5,,ok,-70\nbé,,,-80\nc,-65.25\nTotal,1,2,3\n",
    "matrix with names on the right": "c,bé,a,node\n,-70.5,,a\n-80,,,bé\n,,-65.25,c\n",
    "wide digits": CLEAN.replace("-80", "\uff0d\uff18\uff10"),
    "matrix without a corner": MATRIX[1:],
    "matrix with names on top only": "a,bé,c\n0,-70.5,NA\nNA,0,-80\n-65.25,NA,0\n",
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_table_saved_another_way(name):
    assert read(SAME[name])[0].levels_db == LEVELS


def test_numbered_nodes():
    levels = {("0", "1"): -70, ("1", "2"): -80, ("2", "0"): -60}
    for table in (
        "0,1,-70\n1,2,-80\n2,0,-60\n",
        "0.000e+00 1.000e+00 -7e1\n1.0 2.0 -80\n2.0 0.0 -60",
        "0,-70,nan\n,0,-80\n-60,,0",
    ):
        assert read(table)[0].levels_db == levels


def test_a_short_list_of_small_numbers_is_not_taken_for_a_matrix():
    levels = read("1,2,3\n2,3,5\n3,1,4\n", unit=Unit.SNR_DB)[0].levels_db
    assert levels == {("1", "2"): 3, ("2", "3"): 5, ("3", "1"): 4}


@pytest.mark.parametrize("sign", ["", "-"])
def test_the_edges_of_a_symmetric_matrix_are_not_taken_for_names(sign):
    table = read("0,-70,-85,-90\n-70,0,-75,-80\n-85,-75,0,-60\n-90,-80,-60,0".replace("-", sign), unit=Unit.LOSS_DB)[0]
    assert (table.nodes, table.levels_db["2", "3"]) == (["0", "1", "2", "3"], -60)
    assert read(",12,40,7\n12,,-70\n40,-71\n7,-5\n")[0].levels_db == {
        ("12", "40"): -70,
        ("40", "12"): -71,
        ("7", "12"): -5,
    }


def test_what_was_read_skipped_and_assumed_is_reported():
    _, notes = read(("Title\n" + ROWS * 2 + "a,a,-1\na,c,\n").encode("cp1252"))
    for words in ("Windows-1252", "1 row above", "by position", "1 self-link", "1 blank", "assumed gain in dB", "mean"):
        assert words in notes
    assert "6 readings as gain in dB: 3 links between 3 nodes" in notes


def test_options():
    table = "ch,x,y,z\n11,a,b,-70\n11,a,b,-80\n11,a,b,-84\n11,a,b,127\n12,a,b,-10\n"
    chosen = {"channel": "11", "missing": ("127",), "unit": Unit.RSSI_DBM}
    for columns in (ColumnNames("x", "Y", "z"), ColumnNames("x", "y", "4")):
        for combine, level in zip(Combine, (-78, -80, -84, -70, -84), strict=True):
            assert read(table, columns=columns, combine=combine, **chosen)[0].levels_db == {("a", "b"): level}
    assert read("9,a,b,-70\n", columns=ColumnNames("2", "3", "4"))[0].levels_db == {("a", "b"): -70}
    assert read("tx,rx,gain\na,b,10\na,b,1000\nb,a,0\n", unit=Unit.GAIN)[0].levels_db == {("a", "b"): approx(20)}
    assert read("tx,rx,snr\nа,б,5\n".encode("cp1251"), encoding="cp1251")[0].nodes == ["а", "б"]  # noqa: RUF001


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("", {}, "Found no table"),
        ("src,dst,rssi\n", {}, "no usable readings"),
        (CLEAN + "a,c,weak\n", {}, 'Line 5: "weak" is not a number'),
        ("a,c,weak\n" + ROWS, {}, 'Line 1: "weak" is not a number'),
        (",70,85\n70,,75\n85,75\n", {}, "node numbers or readings"),
        (CLEAN + "a,c,127\n", {}, "Line 5: .* --missing 127"),
        (CLEAN + "a,c,-70,5\n", {}, "Line 5 has 4 cells"),
        (CLEAN + ",c,-70\n", {}, "Line 5 .* lacks a node"),
        (ROWS.replace("-", ""), {}, "Give --unit"),
        ("tx,rx,gain\na,b,3\n", {}, "Give --unit"),
        (MATRIX.replace(",,,", ",0,0,"), {}, "--missing"),
        ("tx,rx,pathloss\na,b,70\nb,a,-1\n", {}, "both signs"),
        ('tx,rx,gain\na,b,"1,234"\n', {"unit": Unit.GAIN}, "thousands"),
        ("w,x,y,z\n1,a,b,-70\n", {}, "--tx-column"),
        ("1,a,b,-70\n", {}, "--tx-column"),
        ("src,dst,rssi,rssi\na,b,-1,-2\n", {}, "--value-column"),
        (CLEAN, {"columns": ColumnNames(value="rsi")}, 'Did you mean "rssi"'),
        (CLEAN, {"channel": "11"}, "no channel column"),
        (CLEAN, {"encoding": "klingon"}, "not a text encoding"),
        (b"PK\x03\x04", {}, "Save the table as CSV"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_cure(table, options, message):
    with pytest.raises(InvalidInputError, match=message):
        read(table, **options)


@pytest.mark.parametrize(
    ("heading", "value", "powers", "snr_db"),
    [
        ("rssi", -70, (None, -100, None), 30),
        ("rssi", -70, (10, -100, None), 30),
        ("rssi", -70, (10, -100, 4), 36),
        ("rssi", -70, (None, -100, 4), 30),
        ("gain_db", -70, (10, -100, None), 40),
        ("path_loss", 70, (10, -100, None), 40),
        ("snr", 7, (10, -100, None), 7),
    ],
)
def test_each_unit_comes_to_the_right_snr(heading, value, powers, snr_db):
    fields = link_fields(read(f"tx,rx,{heading}\na,b,{value}\n")[0], *powers, [])
    assert fields["links"][0]["gain_db"] + (fields["tx_power_dbm"] or 0) - (fields["noise_power_dbm"] or 0) == snr_db


@pytest.mark.parametrize("heading", ["rssi", "gain_db"])
def test_a_missing_noise_floor_is_never_guessed(heading):
    with pytest.raises(InvalidInputError, match="--noise-power-dbm"):
        link_fields(read(f"tx,rx,{heading}\na,b,-70\n")[0], 0, None, None, [])


def test_pairs_of_names_with_colons():
    assert read_pair("0a:01:0a:02", ["0a:01", "0a:02"]) == {"source": "0a:01", "destination": "0a:02"}
    with pytest.raises(InvalidInputError, match=r'no node "gat"\. Did you mean "gate"'):
        read_pair("pump:gat", ["pump", "gate"])


def test_gzip_is_unpacked_and_a_cut_off_file_is_refused(tmp_path):
    path = tmp_path / "trace"
    path.write_bytes(gzip.compress(CLEAN.encode()))
    assert read_bytes(path) == CLEAN.encode()
    path.write_bytes(path.read_bytes()[:-12])
    with pytest.raises(InvalidInputError, match='Cannot read "trace"'):
        read_bytes(path)
