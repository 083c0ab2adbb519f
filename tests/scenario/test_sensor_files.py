"""Files as loggers, dashboards and databases write them are read rightly, or refused."""

import gzip
import json
import re
import sys
import zipfile
from contextlib import suppress
from datetime import UTC, date, datetime, time
from decimal import Decimal
from io import BytesIO
from itertools import count
from uuid import UUID

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from headrace.core import limits
from headrace.core.errors import InputError
from headrace.core.queries import Stage
from headrace.core.values import plain
from headrace.live.payloads import read_payload
from headrace.scenario import build_scenario
from headrace.scenario.arrivals import arrivals
from headrace.scenario.data.columns import Column
from headrace.scenario.data.measures import require_one_scale
from headrace.scenario.data.rows import RowNotes
from headrace.scenario.sources import TopicSource

TOPOLOGY = {"grid": [1, 2], "capacity": 1}
LONG = "room,day,v\nattic,2024-05-01,1\nattic,2024-05-02,2\nshed,2024-05-01,7\nshed,2024-05-02,8\n"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder, numbers = tmp_path_factory.mktemp("sensors"), count()

    def saved(content):
        path = folder / f"{next(numbers)}.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return saved


@pytest.fixture(scope="module")
def read(saved):
    """The values of a file's column `v`, or its pairs with another's, and the notes."""

    def read(content, other=None, **options):
        sources = {"a": {"node": 0, "file": saved(content), "column": "v", **options}}
        if other:
            key = {"key": "t"} if "key" in options else {}
            sources["b"] = {"node": 0, "file": saved(other), "column": "v", **key}
        stream = {"sources": sources, "operation": "sum", "destination": 0}
        streams = {"s": {**stream, "arrivals": {"constant": 100}}}
        scenario = build_scenario({"topology": TOPOLOGY, "compute": {0: 1}, "streams": streams})
        rows = [row for (b,) in arrivals(scenario) for row in zip(*b.values.values(), strict=True)]
        return rows if other else [value for (value,) in rows], "\n".join(scenario.notes)

    return read


def column(*cells):
    return "n,v\n" + "".join(f'{n},"{cell}"\n' for n, cell in enumerate(cells))


def records(*values):
    return "".join(json.dumps({"v": value}) + "\n" for value in values)


def workbook(**sheets):
    from openpyxl import Workbook

    book, file = Workbook(write_only=True), BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def rewritten(content, change):
    """A workbook with each of its parts changed."""
    whole, file = zipfile.ZipFile(BytesIO(content)), BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name in whole.namelist():
            archive.writestr(name, change(whole.read(name)))
    return file.getvalue()


def parquet(**columns):
    import pyarrow.parquet

    pyarrow.parquet.write_table(pyarrow.table(columns), file := BytesIO(), row_group_size=5000)
    return file.getvalue()


@pytest.mark.parametrize("written", [column, records])
@pytest.mark.parametrize(
    ("cells", "options", "values"),
    [
        (["9.5 °C", "21°C", "−3 ℃"], {}, [9.5, 21, -3]),
        (["9.5C", "21C", "10C"], {}, [9.5, 21, 10]),
        (["0", "1.2 kW"], {}, [0, 1.2]),
        (["295.1K", "300"], {"type": "number"}, [295.1, 300]),
        (["9,5%", "100 %"], {}, [9.5, 100]),
        (["1.5A", "2A", "2.5A"], {}, [1.5, 2, 2.5]),
        (["12 µg/m³", "1 200,5 μg/m3"], {}, [12, 1200.5]),
        (["$1,200.50", "-$3", "($4.25)"], {}, [1200.5, -3, -4.25]),
        (["(3.25)", "3.25-", "(4)", "5-", "6"], {}, [-3.25, -3.25, -4, -5, 6]),
        (["(1)", "(2)"], {}, ["(1)", "(2)"]),
        (["12A", "14C", "3F"], {}, ["12A", "14C", "3F"]),
        (["12 Oak", "3rd", "5 m"], {}, ["12 Oak", "3rd", "5 m"]),
        (["0012345678905", "00123E10", "21.5"], {}, ["0012345678905", "00123E10", 21.5]),
        (["4006381333931", "NA", "0012345678905"], {}, ["4006381333931", "0012345678905"]),
        (["007", "012", "1e3", "4006381333931"], {}, [7, 12, 1000.0, 4006381333931]),
        (["00012345", "3 crates"], {"type": "number"}, [12345, 3]),
        (["007", "NA", "", "1,200", "5 W"], {"type": "text"}, ["007", "NA", "1,200", "5 W"]),
        (["unavailable", "20.5", "unknown", "unavailable"], {}, [20.5]),
        (["open", "unknown", "shut"], {}, ["open", "unknown", "shut"]),
        (["1,5", "-200,0", "-200", "2"], {"missing": -200}, [1.5, 2]),
        (["1,200", "-999.9", "2,5"], {"missing": -999.9}, [1.2, 2.5]),
        (["9.999", "0.5", "9999"], {"missing": 9999}, [9.999, 0.5]),
        (["E1", "E2", "5"], {"missing": ["E1", "E2"]}, [5]),
        (["-99 °C", "4 °C"], {"missing": -99}, [4]),
        (["true", "1"], {"missing": True}, [1]),
        (["+0123,1", "-0045,1"], {"decimal": ","}, [123.1, -45.1]),
    ],
)
def test_cells_mean_the_same_in_csv_and_json(read, written, cells, options, values):
    assert repr(read(written(*cells), **options)[0]) == repr(values)


@pytest.mark.parametrize(
    ("content", "options", "values"),
    [
        (LONG, {"where": {"Room": "shed"}}, [7, 8]),
        (LONG, {"where": {"room": ["shed", "attic"], "day": "2024-05-02"}}, [2, 8]),
        ("id,v\n1,open\n2.0,007\n1,shut\n1,ajar\n", {"where": {"id": 2}}, [7]),
        ("id,v\na,5 W\nb,3 V\n", {"where": {"id": "b"}}, [3]),
        ('{"ok": true, "v": 1}\n{"ok": 1, "v": 2}\n{"v": 3}', {"where": {"ok": True}}, [1]),
        ('{"a": [{"v": 1}, {"v": 2}]}\n{"a": [{"v": 3}]}', {"column": "a.1.v"}, [2]),
        (records(1.5, True, [1]), {"type": "text"}, ["1.5", "true", "[1]"]),
        ("n;v\n1;+0123,1\n", {}, [123.1]),
        ("date time v\n2024-05-01 10:00 5\n", {}, [5]),
        ("d t v\n2024-05-01 10:00 5\n", {"key": ["d", "t"]}, [5]),
        ("time v rh\n9:00 AM 5.5 40\n", {}, [5.5]),
        (",0,1\n0,1,2.5\n1,2,3.5\n", {"column": "1"}, [2.5, 3.5]),
        ("site,2022,2023\na,1,2023\n", {"column": "2023"}, [2023]),
        ("id,v\n1.10,3\n1.1,4\n", {"where": {"id": "1.10"}}, [3]),
        ("id,v\n007,3\n7,4\n", {"where": {"id": "007"}}, [3]),
        ("Mast 4\n  n    v\n  1  2.5\n 10\t3\n", {}, [2.5, 3]),
        ("n v\n1 100\n2 200\n", {}, [100, 200]),
        ("n v\n1 2,5\n2 3,5\n", {}, [2.5, 3.5]),
        ('"n" "v"\n"1" 4 5\n"2" 6 7\n', {}, [5, 7]),
        ('site v\n"Low field" 5\n', {}, [5]),
        ("t v\n2024-05-01 10:00 5\n", {}, [5]),
        ("#YY MM v\n#yr mo m/s\n2024 05 MM\n2024 06 4\n", {"missing": "MM"}, [4]),
        ("n v w\n1 2 3\n2 4\n3 5 6\n", {}, [2, 5]),
        ("1 2.5 a\n2 3.5 b\n", {"column": "column2"}, [2.5, 3.5]),
        ("Run 7\n\n1;2,5\n2;3\n", {"column": "column2"}, [2.5, 3]),
        ("a,1,\nb,2,\na,3,x\n", {"column": "column2", "where": {"column1": "a"}}, [1, 3]),
        ("Run 7,,\n,,\n1,2,3\n4,5,6\n", {"column": "column2"}, [2, 5]),
        ("4\n5\n", {"column": "column1"}, [4, 5]),
        ("4 W\n5 W\n", {"column": "column1"}, [4, 5]),
        (",v\na,1\nb,2\n", {"where": {"column1": "b"}}, [2]),
        ("room,v\nKu\u0308che,1\nhall,2\n", {"where": {"room": "Küche"}}, [1]),
        ('```json\n{"v": 1,}\n{"v": "a,}"},\n```\n', {}, [1, "a,}"]),
        (json.dumps([{"v": 1}, {"v": 2}], indent=2), {}, [1, 2]),
        ("id,v\na,open\nb,shut\na,open\nb,7\n", {}, ["open", "shut", "open", "7"]),
        ("host,v\n10.0.0.1,1\nlocalhost,2\n", {}, [1, 2]),
        ("v,time\n1,09:00\n2,09:01\n3,Total\n", {}, [1, 2]),
        ("Column2,Column1\n1,2\n", {"column": "column1"}, [2]),
        (gzip.compress(LONG.encode("utf-16"), mtime=0), {}, [1, 2, 7, 8]),
        (gzip.compress(records(1, 2).encode(), mtime=0), {}, [1, 2]),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_table_is_read_however_it_is_laid_out(read, content, options, values):
    assert read(content, **options)[0] == values


@pytest.mark.parametrize(
    "header",
    [
        '"TOA5","Pier","CR6"\n"TIMESTAMP","RECORD","v"\n"TS","RN","W/m^2"\n"","","Smp"\n',
        '"TOA5","Pier","CR6"\n"TIMESTAMP","RECORD","v"\n"TS","RN",""\n"","",""\n',
        "t,n,v\nUTC,,m/s2\n,,mean\n,,probe B\n",
        "t,n,v\nUTC,count,\n",
    ],
)
def test_more_lines_of_header_shift_no_pairing(read, header):
    pairs, notes = read(header + "2024-05-01,0,1\n2024-05-02,1,2\n", "v\n10\n20\n30\n")
    assert pairs == [(1, 10), (2, 20)] and "left out" in notes


@pytest.mark.parametrize("row", ["NA,NA", "start,", "start,NA"])
def test_a_first_row_without_a_reading_is_no_header(read, row):
    assert read(f"n,v\n{row}\n1,2\n", "v\n10\n20\n")[0] == [(2, 20)]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (LONG, {"where": {"room": "sheds"}}, 'has "attic" and "shed", not "sheds". Did you mean'),
        (LONG, {"where": {"room": "shed", "v": 1}}, "no row has them all"),
        (LONG, {"where": {"rooms": "shed"}}, 'no column "rooms"'),
        (records(1), {"where": {"room": "shed"}}, 'no column "room"'),
        ('{"id": 4, "v": 1}', {"where": {"id": 5}}, 'the column "id" has "4", not "5"'),
        (column("900 W", "1.2 kW"), {}, ':3: "1.2 kW" has another unit than "900 W" (line 2)'),
        (column("5 kW", 6), {}, '"6" (line 3) has none. Give the source `type: number`'),
        (records(900, "1.2 kW"), {}, ':2: "1.2 kW" has a unit, and "900" (line 1) has none'),
        (column("1.2K", "3.4K"), {}, 'the K of "1.2K" could be a unit, or a multiple'),
        (",0,1\n0,1,2.5\n1,2,3.5\n2,3,4\n", {"column": "2"}, ':1: no column "2"'),
        (column("1,200 W"), {}, "could be 1200 or 1.2"),
        (column("+0211,1", "+9999,9"), {}, ':2: "+0211,1" could be a value and its quality code'),
        (column("1", "ERR"), {"type": "number"}, ':3: "ERR" is not a number. If it means'),
        (column("0x1F"), {"type": "number"}, "is not a number"),
        ("1,2\n3,4\n", {}, "Without a header, name them column1"),
        ("1 2\n3 4\n", {"column": "column3"}, 'no column "column3"'),
        ("1 2\n3 4\n5 6 7\n", {"column": "column2"}, ":3: 3 fields, but most rows have 2"),
        ("time value\n1 2\n", {}, 'Its columns are: "time", "value"'),
        ("n wind speed v\n1 2 3\n", {}, ":1: 4 names between spaces, but the rows have 3"),
        ("air v\n21.5 °C\n", {}, 'no column "v"'),
        ("Roof v\nt,w\n2024-05-01 10:00,5\n", {}, 'no column "v"'),
        ("d,h,v\n01/02/2024,9:00,1\n", {"key": ["d", "h"]}, "`day_first: true`"),
        (b"SQLite format 3\0\x10\0\1\1\0\0\0\0", {}, ":1: not text in UTF-8"),
        (gzip.compress(b"PK\3\4", mtime=0), {}, "a zip archive inside a compressed file"),
        ('[{"v": 1},\n{"v": 2}\n{"v": 3}]', {}, ":3: not JSON: Expecting ',' delimiter"),
        ("[1, 2]", {}, 'no column "v"'),
        (b"PAR1\x15\0\0\0PAR1", {}, "a Parquet file that cannot be read"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_cannot_be_read_safely_is_refused_with_its_cause(read, content, options, message):
    with pytest.raises(InputError, match=r"\d\.dat") as refusal:
        read(content, **options)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (LONG, '`where: {"room": "attic"}`'),
        ("mote,v\n" + "1,5\n" * 300 + "2,6\n", '`where: {"mote": "1"}`'),
        ('{"sensor": "a", "v": 1}\n{"sensor": "b", "v": 1}\n' * 2, '`where: {"sensor": "a"}`'),
        (column(2, 1479, -200), "-200 (first on line 4) is used as a number"),
        (column(-12, 30, 9999.9), "`missing: [9999.9]`"),
        (column("5 kW", 0), "are read as numbers of kW"),
        (column(1, "#DIV/0!"), 'cells with the error "#DIV/0!", taken as empty: 1 (on line 3)'),
        (column("9 lpm", "10 lpm"), "`type: number` reads it as 9"),
        (column(1, 2, "9 knots"), "`type: number` reads it as 9"),
        (column("02134"), "`type: text` keeps their zeros"),
        (column("0012345678905"), "`type: number` reads them as numbers"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_doubt_is_noted_with_the_key_that_settles_it(read, content, note):
    assert note in read(content)[1]


@pytest.mark.parametrize(
    "content",
    [
        "day,sky,v\n2024-05-01,sun,1\n2024-05-02,fog,2\n2024-05-03,sun,3\n2024-05-04,fog,4\n",
        "id,station,v\n1,pier,1\n2,pier,2\n3,pier,3\n",
        column(-200, -350, 120),
        column("10132,1", "10140,2", "10141,7"),
        "date,rh,v\n" + "".join(f"2024-05-0{1 + n // 4},{40 + n % 5 // 2},1\n" for n in range(32)),
        "n,weekday,v\n" + "".join(f"{n},{n % 7},1\n" for n in range(40)),
        "".join(f'{{"sensor": {{"rh": {40 + n // 3}}}, "v": 1}}\n' for n in range(9)),
        column(999, 980, 990),
    ],
)
def test_an_ordinary_file_gets_no_note(read, content):
    assert read(content)[1] == ""


def test_rows_that_where_only_just_misses_are_counted(read):
    values, notes = read(LONG + "Shed,2024-05-03,9\n", where={"room": "shed"})
    assert values == [7, 8] and "for their case or punctuation: 1 (on line 6)" in notes


TIMED = "2024-01-01,5,1\n2024-01-02,6,1\n"
TWO, THREE = "v\n10\n20\n", "v\n10\n20\n30\n"


@pytest.mark.parametrize(
    "content",
    [
        "day,v,w\nMon,offline,offline\nTue,5,1\nWed,6,1\n",
        "time,v,w\nboot,offline,1\n" + TIMED,
        "time,v,w\nheight,2 m,10 m\n" + TIMED,
        "time,v,w\nSerial,20481234,20481235\nUnit,C,C\n" + TIMED,
    ],
)
def test_a_row_that_may_be_a_reading_is_layout_only_if_the_files_stay_in_step(read, content):
    assert read(content, TWO)[0] == [(5, 10), (6, 20)]
    with pytest.raises(InputError, match=":2: this row may be layout or a missing reading"):
        read(content, THREE)


@pytest.mark.parametrize("row", ["Mon,ERR,ERR,ERR", "Mon,NA,off,off"])
def test_a_first_row_that_is_known_to_have_no_reading_keeps_its_place(read, row):
    content = f"day,v,w,x\n{row}\nTue,5,1,1\nWed,6,1,1\n"
    assert read(content, THREE, missing="ERR")[0] == [(5, 20), (6, 30)]


LOGGED = '"TOA5","a","CR6","1","OS"\n"TIMESTAMP","v"\n"TS","C"\n"","Avg"\n"2024-01-01 00:00",{}\n'


@pytest.mark.parametrize(
    "content",
    [
        "time,v,w\n" + TIMED + "Tiefstwert,5,1\nMax,6,1\nAverage,5.5,1\n",
        "n,v\n1,5\n2,6\n\nMin,5\nMax,6\n",
        "agency\tdatetime\tv\n5s\t20d\t14n\nUSGS\t2024-01-01\t5\nUSGS\t2024-01-02\t6\n",
        LOGGED.format(5) + LOGGED.format(6),
        "t,v\nUTC,C\n09:00,5\nt,v\nUTC,C\n09:01,6\n",
        "name,v\nAnn,5\nMax,6\n",
        "id,v,repaired\na,5,never\nb,6,2024-01-01\n",
    ],
)
def test_words_in_place_of_times_tell_layout_from_readings(read, content):
    assert read(content)[0] == [5, 6]
    assert read(content, THREE)[0] == [(5, 10), (6, 20)]


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("site,v\n,bool\nOslo,true\nBern,false\n", [True, False]),
        ("site,v,w\nname,°C,%\n,Avg,Avg\nOslo,5,1\nBern,6,1\n", [5, 6]),
        ("n,v,w\n,-,kW\n,Smp,Avg\n1,open,1\n2,shut,1\n", ["open", "shut"]),
        ("Roof\ntime,v\nUTC,-\n09:00,open\n09:01,shut\n", ["open", "shut"]),
        ("time,v\n,open\n,ajar\n09:01,shut\n", ["open", "ajar", "shut"]),
        ("size,v\nL,red\n42,blue\n44,green\n", ["red", "blue", "green"]),
        ("site,v\nOslo,A\nBern,B\nRome,C\n", ["A", "B", "C"]),
    ],
)
def test_rows_of_units_are_left_out_above_any_kind_of_column(read, content, values):
    assert read(content)[0] == values


@pytest.mark.parametrize(
    ("heading", "labels"),
    [
        ("id", ["spare", "12345678", "B"]),
        ("version", ["main", "1.2.3", "dev"]),
        ("mac", ["aa:bb:cc:dd:ee:ff", "00:11:22:33:44:55", "bridge"]),
        ("name,last_update", ["a,never", "b,2024-01-01", "c,pending"]),
    ],
)
def test_labels_that_only_resemble_times_cost_no_reading(read, heading, labels):
    rows = "".join(f"{label},{n}\n" for n, label in enumerate(labels))
    assert read(f"{heading},v\n{rows}")[0] == [0, 1, 2]


def test_a_row_that_where_asks_for_is_no_total(read):
    content = "stat,day,v\nmin,1,1\nmean,1,3\nmin,2,1\nmean,2,4\n"
    assert read(content, where={"stat": "mean"}) == ([3, 4], "")


def test_a_table_need_not_begin_in_the_first_column(read):
    rows = [["", "site", "v"], ["", "", "°C"], ["", "Oslo", 5], ["", "Bern", 6], ["", "Total", 11]]
    assert read(workbook(Log=[[cell or None for cell in row] for row in rows]))[0] == [5, 6]
    assert read("".join(",".join(map(str, row)) + "\n" for row in rows))[0] == [5, 6]


@pytest.mark.parametrize("name", ["n", "Wind (m/s)", "v"])
def test_a_heading_may_have_line_breaks(read, name):
    table = 'n,"Wind\n(m/s)",v\n5,5,5\n6,6,6\n'
    assert read(table + table, column=name) == ([5, 6, 5, 6], "")
    with pytest.raises(InputError, match=":5: 4 fields"):
        read(table + "7,7,7,7\n", column=name)


def test_empty_cells_above_the_first_number_keep_their_places(read):
    assert read('v\nNA\n""\n5\n', THREE)[0] == [(5, 30)]
    with pytest.raises(InputError, match=":3: this row may be layout or a missing reading"):
        read("v\nNA\n\n5\n", THREE)


@pytest.mark.parametrize(
    "content",
    [
        "site,v\n,kW\na,5 kW\nb,-\nc,6 kW\n",
        "site,v,w\n,kW,\na,5,1\nb,ERR,1\nc,6,1\nd,ERR,1\ne,ERR,1\n",
    ],
)
def test_units_stand_above_measures_and_missing_readings_as_above_numbers(read, content):
    assert read(content, THREE, missing="ERR")[0] == [(5, 10), (6, 30)]


def test_a_clock_that_is_not_set_loses_no_readings(read):
    assert read("t,v\nunset,1\nunset,2\n09:00,3\nlost,4\nlost,5\n")[0] == [1, 2, 3, 4, 5]


def test_joined_logger_files_must_have_the_same_columns(read):
    with pytest.raises(InputError, match=":7: the header again, with its columns changed"):
        read(LOGGED.format(5) + LOGGED.format(6).replace('"v"', '"w"'))


@pytest.mark.parametrize("heading", ["deviceName", "dev_eui", "zone"])
@pytest.mark.parametrize("stagger", [0, 1])
@pytest.mark.parametrize(
    "labels",
    [
        ("attic", "shed"),
        ("1", "2"),
        ("10.0.0.1", "10.0.0.2"),
        ("00:11:22:33:44:55", "00:11:22:33:44:66"),
        ("356938035643809", "356938035643810"),
    ],
)
def test_labels_under_a_heading_that_names_sensors_are_noted(read, heading, stagger, labels):
    rows = [f"09:0{n // 2}:0{n % 2 * stagger},{labels[n % 2]},{n}\n" for n in range(6)]
    assert f'{{"{heading}": "{labels[0]}"}}' in read("".join([f"time,{heading},v\n", *rows]))[1]


def test_sensors_are_noted_in_nested_records(read):
    nested = "".join(json.dumps({"tags": {"sensor": s}, "v": 1}) + "\n" for s in "aabb")
    assert '{"tags.sensor": "a"}' in read(nested)[1]


@pytest.mark.parametrize(
    "code", ["-9999999", "-3276.8", "6553.5", "327.67", "9.969209968386869e+36", "-3.4028235e+38"]
)
def test_a_likely_code_is_noted_as_missing_would_take_it(read, code):
    assert f"`missing: [{code}]`" in read(column(20, code, 21))[1]
    assert read(column(20, code, 21), missing=code)[0] == [20, 21]


def test_where_tells_of_empty_cells_and_of_several_spellings(read):
    notes = read("id,v\n1.1,1\n,2\n1.10,3\n", where={"id": 1.1})[1]
    assert "for an empty cell: 1 (on line 3)" in notes and 'takes "1.1" and "1.10"' in notes


def test_a_merged_label_belongs_to_each_of_its_rows(read):
    from openpyxl import Workbook

    book, file = Workbook(), BytesIO()
    for row in [["room", "v"], ["a", 1], [None, 2], [None, 3], ["b", 4]]:
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(file)
    assert read(file.getvalue(), where={"room": "a"})[0] == [1, 2]


@pytest.mark.parametrize("key", ["2024-01-13T15:00Z", "2024-01-13 15:00+00:00", "1705158000"])
def test_keys_that_are_in_utc_get_no_note_on_zones(read, key):
    assert read("t,v\n2024-01-13 17:00+02:00,1\n", f"t,v\n{key},2\n", key="t") == ([(1, 2)], "")


@pytest.mark.parametrize(
    ("rows", "clock"),
    [
        ("20240113,1500,1", "15:00"),
        ("20240113,150000,1", "15:00"),
        ("2024-01-13,15,1", "15:00"),
        ("2024-01-13,15,1\n2024-01-13,1500,7", "00:15"),
    ],
)
def test_a_time_of_day_in_bare_digits_is_read_in_the_light_of_its_column(read, rows, clock):
    assert read(f"d,t,v\n{rows}\n", f"t,v\n2024-01-13T{clock}Z,2\n", key=["d", "t"])[0] == [(1, 2)]


def test_a_number_beside_a_date_is_no_time_unless_its_heading_says_so(read):
    with pytest.raises(InputError, match="2024-01-13T00:00:00, 15"):
        read("d,id,v\n2024-01-13,15,1\n", "t,v\n2024-01-13T15:00Z,2\n", key=["d", "id"])


def test_counts_take_where_and_missing(saved):
    file = saved("gate,n\neast,3\nwest,9\neast,-1\neast,2\n")
    counts = {"file": file, "column": "n", "where": {"gate": "east"}, "missing": -1}
    stream = {"sources": {"x": 0}, "destination": 1, "arrivals": counts}
    scenario = build_scenario({"topology": TOPOLOGY, "streams": {"s": stream}})
    assert [batch.count for (batch,) in arrivals(scenario)] == [3, 0, 2]


@pytest.mark.parametrize(
    ("content", "key"),
    [
        ("d;h;v\n13/05/2024;09.30.00;1\n01/06/2024;00.00.00;2\n", ["d", "h"]),
        ("d,h,v\n5/13/24,9:30 AM,1\n5/31/24,24:00,2\n", ["h", "d"]),
        ("y m d h i v\n2024 05 13 09 30 1\n2024 6 1 0 0 2\n", list("ymdhi")),
        ('{"d": 20240513, "h": "11:30+02:00", "v": 1}\n{"d": "2024-06-01", "h": "0:00", "v": 2}',
         ["d", "h"]),
        ("t,v\n1715592600000000000,1\n1717200000000000,2\n", "t"),
    ],
)  # fmt: skip
def test_a_time_in_several_columns_or_finer_units_matches_one_in_iso(read, content, key):
    other = "t,v\n2024-06-01,20\n2024-05-13T09:30Z,10\n"
    assert read(content, other, key=key)[0] == [(1, 10), (2, 20)]


@settings(max_examples=50, derandomize=True)
@given(
    st.decimals(-(10**5), 10**5, places=2),
    st.sampled_from(["{}", "{} °C", "{}%", "{}kWh", "{} m/s", "€{}"]),
    st.sampled_from(".,"),
)
def test_a_measure_is_its_number_in_a_file_and_in_a_payload(read, number, dress, mark):
    cell = dress.format(str(number).replace(".", mark))
    assert read(column(cell))[0] == [float(number)]
    assert read_payload(cell.encode(), TopicSource("t", None, None)).value == float(number)


def test_a_workbook_is_read_from_the_sheet_that_has_the_columns(read):
    rows = [
        ["Pier, May"],
        [],
        [None, "day", "at", "v"],
        [None, date(2024, 5, 13), time(9, 30), 1.234, None, "checked"],
        [None, datetime(2024, 6, 1), time(0), "2,5"],
        [None, date(2024, 6, 2), time(0), "#DIV/0!"],
    ]
    other = "t,v\n2024-06-01,20\n2024-05-13T09:30Z,10\n2024-06-02,30\n"
    pairs, notes = read(workbook(About=[["By the pier"]], Log=rows), other, key=["day", "at"])
    assert pairs == [(1.234, 10), (2.5, 20)] and "(on line 6)" in notes
    assert read(workbook(Log=[[1, 2], [3, 4]]), column="column2")[0] == [2, 4]


def test_of_two_sheets_with_the_column_one_must_be_named(read):
    content = workbook(May=[["v"], [1]], June=[["v"], [2]])
    with pytest.raises(InputError, match='as in `column: "May!v"`'):
        read(content)
    assert read(content, column="June!v")[0] == [2]


def test_a_damaged_workbook_is_refused(read):
    whole, damaged = zipfile.ZipFile(BytesIO(workbook(Log=[["v"], [1]]))), BytesIO()
    with zipfile.ZipFile(damaged, "w") as archive:
        for name in whole.namelist():
            archive.writestr(name, whole.read(name)[: -30 if "sheet1" in name else None])
    with pytest.raises(InputError, match=r"\(xlsx\) that cannot be read"):
        read(damaged.getvalue())


def test_parquet_keeps_its_types_and_times(read):
    import pyarrow

    times = [datetime(2024, 5, 13, hour, tzinfo=UTC) for hour in (9, 10, 11)]
    content = parquet(
        t=pyarrow.array(times, pyarrow.timestamp("ns", "Europe/Oslo")),
        v=pyarrow.array([21.3, float("nan"), 1.234], pyarrow.float32()),
        room=["attic", "attic", "shed"],
        deep=[{"all": [Decimal("1.50")]}, None, {"all": []}],
    )
    other = "t,v\n2024-05-13 11:00,2\n2024-05-13 09:00,1\n"
    assert read(content, other, key="t")[0] == [(21.3, 1), (1.234, 2)]
    assert read(content, where={"room": "shed"})[0] == [1.234]
    assert read(content, column="deep.all.0")[0] == [1.5]


def test_a_binary_file_that_unpacks_to_too_much_is_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 100_000)
    monkeypatch.setattr(limits, "UNPACKED_RATIO", 5)
    sheet = [["v"], *([f"{n}{'x' * 9000}"] for n in range(20))]
    for content in (workbook(Log=sheet), parquet(v=[0] * 50_000), parquet(v=["x" * 9000] * 20)):
        with pytest.raises(InputError, match="unpacks to more than 100,000 bytes"):
            read(content)


def test_a_missing_library_is_named_by_its_extra(read, monkeypatch):
    files = {"xlsx": workbook(Log=[["v"], [1]]), "parquet": parquet(v=[1])}
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    for extra, content in files.items():
        with pytest.raises(InputError, match=rf"headrace\[{extra}\]"):
            read(content)


@pytest.fixture(scope="module")
def column_in(saved):
    def column_in(content, **options):
        sources = {"a": {"node": 0, "file": saved(content), "column": "column2", **options}}
        stream = {"sources": sources, "destination": 1, "arrivals": {"constant": 1}}
        scenario = build_scenario({"topology": TOPOLOGY, "streams": {"s": stream}})
        source = scenario.workloads["s"].files["a"]
        return Column(source, RowNotes(source))

    return column_in


def formatted(*rows):
    """A workbook of the columns `k` and `v`. A pair is a cell's value and its format."""
    from openpyxl import Workbook

    book, file = Workbook(), BytesIO()
    for line, row in enumerate([("k", "v"), *rows], 1):
        for place, cell in enumerate(row, 1):
            value, shown = cell if isinstance(cell, tuple) else (cell, "General")
            book.active.cell(line, place, value).number_format = shown
    book.save(file)
    return file.getvalue()


def test_a_cell_in_per_cent_gives_what_the_sheet_gives_as_csv(read):
    rows = [(1, (0.095, "0.0%")), (2, (0.07, "0%")), (3, (0.01234, "0.000%")), (4, (1, "0%"))]
    assert read(formatted(*rows), decimal=",")[0] == [9.5, 7, 1.234, 100]
    assert read(formatted((1, (9.5, '0.0"%"')), (2, (3, r"0\%"))))[0] == [9.5, 3]
    with pytest.raises(InputError, match=r'"9\.5%" has a unit, and "0\.1" \(line 3\) has none'):
        read(formatted((1, (0.095, "0.0%")), (2, 0.1)))


def test_a_time_of_day_in_a_sheet_is_no_day_in_1900(column_in):
    keys = [(0.5, "h:mm"), (1, "h:mm"), (1, "[h]:mm"), (1.25, "h:mm"), (45000.5, "h:mm")]
    found = column_in(formatted(*((key, 1) for key in keys)), column="k", type="text")
    shown = ["12:00:00", "24:00", "24:00", "06:00:00", "2023-03-15T12:00:00"]
    assert [cell.value for cell in found.readings()] == shown


def test_a_formula_without_a_stored_value_is_refused_only_where_it_is_a_reading(read):
    with pytest.raises(InputError, match=r':3: the formula "=B2\*2" has no stored value'):
        read(formatted((1, 5), (2, "=B2*2")))
    rows = [(1, 5), (2, (None, "0.0")), ("=A3+1", 7), ("Total", "=SUM(B2:B4)")]
    assert read(formatted(*rows))[0] == [5, 7]


def test_a_formula_in_the_first_row_is_no_unit(read):
    with pytest.raises(InputError, match=r':2: the formula "=B3" has no stored value'):
        read(formatted(("Oslo", "=B3"), ("Bern", 5)))


@pytest.mark.parametrize("shown", ["General", "0%", "yyyy-mm-dd"])
def test_the_zero_that_a_library_stores_for_a_formula_is_no_reading(read, shown):
    def stored(part):
        return re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", part)

    content = rewritten(formatted((1, (0, shown)), (2, ("=B2*2", shown))), stored)
    with pytest.raises(InputError, match=r':3: the formula "=B2\*2" has no stored value'):
        read(content)
    calculated = rewritten(content, lambda part: part.replace(b'fullCalcOnLoad="1"', b""))
    assert len(read(calculated)[0]) == 2


def test_text_in_a_sheet_does_not_show_its_decimal_mark(read):
    with pytest.raises(InputError, match=r'"1\.200" could be 1\.2 or 1200'):
        read(formatted((1, "1.200"), (2, 3)))


def test_parquet_values_are_the_same_at_any_depth(read):
    import pyarrow

    single, cells = pyarrow.float32(), [-999.9, 21.3]
    content = parquet(
        record=pyarrow.array([{"v": v} for v in cells], pyarrow.struct([("v", single)])),
        items=pyarrow.array([[1, v] for v in cells], pyarrow.list_(single)),
        named=pyarrow.array([[("v", v)] for v in cells], pyarrow.map_(pyarrow.string(), single)),
    )
    for path in ("record.v", "items.1", "named.v"):
        assert read(content, column=path, missing=[-999.9])[0] == [21.3]


def test_parquet_identifiers_and_times_of_every_kind_are_read(read):
    import pyarrow

    names, ticks = [UUID(int=1), UUID(int=2)], [3600 * 10**9 + 1, None]
    content = parquet(
        v=[1, 2],
        uuid=pyarrow.array([name.bytes for name in names], pyarrow.uuid()),
        until=pyarrow.array([2**63 - 1, 0], pyarrow.timestamp("us")),
        clock=pyarrow.array(ticks, pyarrow.time64("ns")),
        took=pyarrow.array(ticks, pyarrow.duration("ns")),
        at=pyarrow.array([[tick] for tick in ticks], pyarrow.list_(pyarrow.timestamp("ns", "CET"))),
    )
    assert read(content, f"t,v\n{names[1]},20\n", key="uuid")[0] == [(2, 20)]
    assert read(content, column="until")[0] == ["1970-01-01T00:00:00"]
    assert read(content, column="clock")[0] == ["01:00:00"]
    assert read(content, column="took")[0] == [3600]
    assert read(content, column="at.0")[0] == ["1970-01-01T02:00:00+01:00"]


def test_parquet_without_rows_is_said_to_have_none(read):
    with pytest.raises(InputError, match="the file has no records"):
        read(parquet(v=[]))


def test_an_unused_column_of_times_in_an_unknown_zone_refuses_no_parquet_file(read):
    import pyarrow

    times = pyarrow.array([1], pyarrow.timestamp("s", "Nowhere/Town"))
    assert read(parquet(v=[1], device_time=times))[0] == [1]


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        ("n,p\n1,1.5 kW\n", "kW"),
        ("n,p\n,[kW]\n1,1.5\n", "kW"),
        ("n,Power (kW)\n1,1.5\n", "kW"),
        ("n,power_kw\n1,1.5\n", "kw"),
        ("n,power_in\n1,1.5\n", ""),
    ],
)
def test_a_column_has_the_unit_of_its_cells_or_its_header(column_in, content, unit):
    assert column_in(content, key="n").unit == unit
    assert column_in(content, key="n", type="number").unit == ""


def test_one_unit_under_two_prefixes_is_not_summed_as_it_stands():
    inner = Stage("inner", "max", ("a", "b"))
    tree = (inner, Stage("result", "sum", ("inner", "c")))
    with pytest.raises(InputError, match=r'"a" is in W and "c" in kw, .* `formula` .*type: number'):
        require_one_scale(tree, {"a": "W", "b": "", "c": "kw"})
    require_one_scale(tree, {"a": "kW", "b": "KW", "c": "mV"})
    require_one_scale((inner, Stage("result", "product", ("inner", "c"))), {"a": "W", "c": "kW"})


CELLS = st.sampled_from([None, "v", "k", "Total", "°C", "=A1", "1,5", 1, 2.5, True, time(9)])
JSON_PIECES = [*'{}[],:"\\ \n', '"v"', '{"v": 1}', "1e999", "9" * 30, "NaN", "null", '"\\ud800"']


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from(JSON_PIECES), max_size=20).map(lambda own: '{"v":' + "".join(own))
    | st.lists(st.sampled_from(JSON_PIECES), max_size=20).map(lambda own: "[{" + "".join(own))
    | st.lists(st.lists(CELLS, max_size=3), max_size=5).map(lambda rows: workbook(Log=rows))
    | st.binary(),
    st.sampled_from([{}, {"key": "k"}, {"column": "column1"}, {"where": {"k": 1}}]),
)
def test_any_records_or_sheet_give_plain_values_or_a_refusal(read, content, options):
    with suppress(InputError):
        values, _ = read(content, **options)
        assert values and all(value is not None and plain(value) == value for value in values)
