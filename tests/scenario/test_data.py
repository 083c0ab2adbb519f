import csv
import random
import tracemalloc
from itertools import count

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from headrace.core.errors import InputError
from headrace.core.values import plain
from headrace.scenario import build_scenario, load_scenario, tabular
from headrace.scenario.arrivals import arrivals
from headrace.scenario.data import columns, spool
from headrace.scenario.tabular import parse_value

CLEAN = "date,temp\n2024-01-12,1.5\n2024-01-13,-2\n2024-01-14,1234.25\n"
VALUES = [1.5, -2, 1234.25]


def delivered(scenario):
    return [row for (b,) in arrivals(scenario) for row in zip(*b.values.values(), strict=True)]


@pytest.fixture(scope="module")
def fed(tmp_path_factory):
    """A scenario whose sources are the column `temp` of files with these contents."""
    folder, numbers = tmp_path_factory.mktemp("data"), count()

    def fed(*contents, **options):
        sources = {}
        for name, content in zip("abc", contents, strict=False):
            path = folder / f"{next(numbers)}-{name}.csv"
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
            sources[name] = {"node": 0, "file": path, "column": "temp", **options}
        stream = {"sources": sources, "operation": "sum", "destination": 0}
        streams = {"s": {**stream, "arrivals": {"constant": 2}}}
        topology = {"grid": [1, 2], "capacity": 1}
        return build_scenario({"topology": topology, "compute": {0: 1}, "streams": streams})

    return fed


DIALECTS = {
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'date,temp\n12.1.2024,"1,5"\n13.1.2024,−2\n14.1.2024,"1.234,25"\n',
    "tabs": CLEAN.replace(",", "\t"),
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": ("Température\n" + CLEAN).encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "blank rows": CLEAN.replace("\n", "\n\n,\n  \n"),
    "title": "Temp\nStation 4, Seattle; roof, north\n\n" + CLEAN,
    "case and padding": CLEAN.replace("date,temp", '"Date" , "TEMP" ').replace(",1", ", 1"),
    "R": '"date","temp"\n"1",2024-01-12,1.5\n"2",2024-01-13,-2\n"7",2024-01-14,1234.25\n',
    "trailing delimiter": CLEAN.replace("5\n", "5,\n").replace("-2\n", "-2,\n"),
    "header again and a comment": CLEAN.replace("-2\n", "-2\n# restart\ndate,temp\n"),
    "header again in capitals": CLEAN.replace("-2\n", "-2\nDate,TEMP\n"),
    "header again as a comment": "#" + CLEAN.replace("-2\n", "-2\n#date,temp\n"),
    "comments with commas": CLEAN.replace("-2\n", '-2\n# new probe, 7\n## a, b, "c\n'),
    "title with the columns' names": "By date, date, temp, roof\nUnit,h,C\n" + CLEAN,
    "comment with the columns' names": "# in order: temp, date, temp rh, temp\n" + CLEAN,
    "units and a total": CLEAN.replace("temp\n", "temp\nUTC,°C\n") + "Total,1233.75\n",
    "month first": "temp,date\n1.5,1/12/24\n-2,1/13/24\n1234.25,1/14/24 12:00 AM\n",
    "JSON Lines": '{"date": "2024-01-12T00:00Z", "temp": 1.5}\n\n{"Temp": -2, "date": 1705104000}\n'
    '{"date": "14 Jan 2024", "temp": "1234.25"}',
}


@pytest.mark.parametrize("key", [None, "date"])
@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_gives_what_a_clean_file_gives(fed, dialect, key):
    assert delivered(fed(CLEAN, DIALECTS[dialect], key=key)) == [(v, v) for v in VALUES]


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("temp\n1,5\n2,25\n2,5\n", [1.5, 2.25, 2.5]),
        ('"temp"\n"1",7\n"2",8\n', [7, 8]),
        ("n;temp\n1;1,234\n", [1.234]),
        ("n;temp\n1;1.234\n2;0,5\n", [1234, 0.5]),
        ('n,temp\n1,"1,234"\n2,0.5\n', [1234, 0.5]),
        ("n,temp\n1,NA\n2,007\n3,warm\n4,cold\n", ["NA", "007", "warm", "cold"]),
        ("n,temp\n1,off\n2,off\n3,off\n4,9\n5,80\n", ["off", "off", "off", 9, 80]),
        ("Temp\nn,temp\n1,open\n2,shut\n", ["open", "shut"]),
        ("temp\n°C\n1\n2\n", [1, 2]),
        ("n,temp\n1,TRUE\n2,false\n", [True, False]),
        ("n,temp\n1,1\n2,broken\n3,3\n", [1, "broken", 3]),
        ("n,temp\na,1\ntotal,2\nb,3\n", [1, 2, 3]),
        ("temp\n1\n# new probe\n2\n", [1, 2]),
        ('n,temp\n#1,"a\n# b"\n"# 2",c\n', ["a\n# b", "c"]),
        ("Roof, temp, January\ntemp,rh\n1,50\n2,60\n", [1, 2]),
        ("Roof, temp, January\nhour;temp\n9;1\n10;2\n", [1, 2]),
        ("Parameter,Temp\n\ntemp\n1\n2\n", [1, 2]),
        ("n,temp\na,warm\nb,temp\nc,7\nd,cold\n", ["warm", "temp", "7", "cold"]),
        ('{"temp": [1, {"a": null}]}\n{"temp": NaN}', [(1, {"a": None})]),
    ],
)
def test_a_cell_is_read_in_the_light_of_its_column(fed, content, values):
    assert delivered(fed(content)) == [(value,) for value in values]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("date,tmp\n1,2\n", {}, ':1: no column "temp". Did you mean "tmp"?'),
        ('{"tmp": 1}', {}, ':1: no column "temp". Did you mean "tmp"?'),
        (CLEAN, {"key": "when"}, ':1: no column "when". Its columns are: "date", "temp"'),
        ("temp,temp\n1,2\n", {}, ':1: two columns are named "temp"'),
        (CLEAN.replace(".", ","), {}, ":2: 3 fields, but the header on line 1 has 2"),
        ("date,temp\nx,39,4\ny,38,2\n", {}, ":2: 3 fields"),
        ("n,temp\n1,4,5\n2,5,5\n", {}, ":2: 3 fields"),
        ("gene\ttemp\nTP53\tx\t1\nMYC\ty\t2\n", {}, "has 2. Name every column"),
        ('date,temp\n"Jan 1",4,5\n"Jan 2",5,5\n', {}, ":2: 3 fields"),
        ("date,temp\n2024-01-12,4.5,55.1\n2024-01-13,5.5,56.2\n", {}, ":2: 3 fields"),
        ('n,temp\n1,2\n2,"3\n3,4\n', {}, ":3: a quote is not closed"),
        ('n,temp\n1,2\n2,"1,234"\n', {}, ':3: "1,234" could be 1234 or 1.234'),
        ("n;temp\n1;1.234\n", {}, ':2: "1.234" could be 1.234 or 1234'),
        ("date,temp\n01/02/2024,1\n", {"key": "date"}, ':2: "01/02/2024" could have the day or'),
        ("date,temp\n13/02/2024,1\n02/13/2024,1\n", {"key": "date"}, ":3: this date has the month"),
        ("date,temp\n2024-02-01,1\n", {"key": "date"}, "no key has a value in every file"),
        ("Unit,Temp\nSerial,12\nn,temp\n1,2\n", {}, ":3: this line may be the header, and so may"),
        ("n,temp\n" + "1,2\n" * 200 + "temp,n\n2,1\n", {}, ":202: the header again, with its"),
        ("temp\n1\n\n3\n", {}, ":3: this row may be layout or a missing reading"),
        ("temp\nCelsius\n1\n2\n3\n", {}, ":2: this row may be a second line of the header"),
        ('{"temp": 1}\n{"temp": ', {}, ":2: not JSON"),
        ('{"temp": ' + "[" * 100_000, {}, ":1: the record is nested too deep"),
        ('{"temp": 1e999}', {}, ":1: inf is not a finite number"),
        ("temp\n" + "1" * 2**21, {}, ":2: a line may have at most"),
        (b"PK\x03\x04\x14\x00\x06\x01\xff" * 9, {}, ": a zip archive, or a workbook, that cannot"),
        (b"QK\x03\x04\x14\x00\x06\x01\xff" * 9, {}, ":1: not text"),
        ("", {}, "the file is empty"),
        ("date,temp\n", {}, "no rows below its header"),
        ("date,temp\n1,\n", {}, 'every cell of the column "temp" is empty'),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_unclear_is_refused_at_load_with_line_and_cause(fed, content, options, message):
    with pytest.raises(InputError, match=r"^scenario: streams\.s\.sources\.a: .*a\.csv") as refusal:
        fed(content, CLEAN, **options)
    assert message in str(refusal.value)


def test_a_guess_about_a_column_is_noted(fed):
    assert "taken for its name" in fed(DIALECTS["R"]).notes[0]
    assert "kept as text: 1 (on line 2)" in fed("n,temp\n1,007\n2,warm\n3,cold\n").notes[0]


def test_a_comment_that_could_be_a_row_is_counted(fed):
    (note,) = fed("n,temp\n1,1\n# a remark\n# 2,2\n3,3\n").notes
    assert note.endswith("comments that could be rows, left out: 1 (on line 4).")


def test_options_settle_what_the_file_does_not_show(fed):
    scenario = fed(
        'date,temp\n12/01/2024,"1,234"\n', CLEAN, key="date", decimal=",", day_first=True
    )
    assert delivered(scenario) == [(1.234, 1.5)]


def test_an_empty_cell_takes_its_query_out_and_shifts_nothing(fed):
    scenario = fed("n,temp\n1,1\n2,\n3,3\n4,4\n5,5\n", 'temp\n10\n20\n""\n40\n')
    assert delivered(scenario) == [(1, 10), (4, 40)]
    assert [note.split(": ", 1)[1] for note in scenario.notes] == [
        "empty cells, whose queries are left out: 1 (on line 3).",
        "unmatched rows, left out: 1 (on line 6).",
        "empty cells, whose queries are left out: 1 (on line 4).",
    ]


def test_keys_match_in_the_first_sources_order_and_the_rest_is_counted(fed):
    first, second = "k,temp\n3,3\n1,1\n3,9\n,8\n4,4\n2,2\n", "k,temp\n1,10\n5,50\n6,6\n2.0,20\n3,30"
    scenario = fed(first, second, key="k")
    assert delivered(scenario) == [(3, 30), (1, 10), (2, 20)]
    assert [key for (batch,) in arrivals(scenario) for key in batch.keys] == [3, 1, 2]
    assert [note.split(": ", 1)[1] for note in scenario.notes] == [
        "repeated keys, left out after their first row: 1 (on line 4).",
        "rows without a key, left out: 1 (on line 5).",
        "unmatched rows, left out: 1 (on line 6).",
        "unmatched rows, left out: 2 (the first on line 3).",
    ]


def test_a_key_counts_only_if_each_of_three_files_has_it(fed):
    scenario = fed("k,temp\n1,1\n2,2\n3,3\n", "k,temp\n3,4\n1,5\n", "k,temp\n2,6\n3,7\n", key="k")
    assert delivered(scenario) == [(3, 4, 7)]
    assert [note.split("left out: ")[1] for note in scenario.notes] == [
        "2 (the first on line 2).",
        "1 (on line 3).",
        "1 (on line 2).",
    ]


def test_a_file_is_parsed_once_however_often_it_is_fed(fed, monkeypatch):
    parsed, table = [], columns.table_of
    monkeypatch.setattr(columns, "table_of", lambda *given: parsed.append(1) or table(*given))
    scenario = fed(CLEAN, CLEAN, key="date")
    assert delivered(scenario) == delivered(scenario.change(seed=2)) == [(v, v) for v in VALUES]
    assert len(parsed) == 2


def test_memory_does_not_grow_with_rows_that_come_in_another_order(fed, monkeypatch):
    monkeypatch.setattr(spool, "HELD_BYTES", 1_000)

    def peak(count):
        rows = [f"{n},{n}\n" for n in range(1, count + 1)]
        contents = "".join(["k,temp\n", *rows]), "".join(["k,temp\n", *rows[::-1]])
        tracemalloc.start()
        scenario = fed(*contents, key="k")
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert delivered(scenario) == [(n, n) for n in range(1, count + 1)]
        return most

    assert (peak(6_000) - peak(2_000)) / 4_000 < 100  # to hold the keys takes 400 bytes a row


def test_rows_that_find_no_room_on_the_disk_are_refused(fed, monkeypatch, tmp_path):
    monkeypatch.setattr(spool, "HELD_BYTES", 10)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    with pytest.raises(InputError, match="Set TMPDIR to a folder with room"):
        fed(CLEAN)


DIGITS = st.integers(1, 20).flatmap(lambda size: st.text("0129", min_size=size, max_size=size))


@given(st.from_regex(r"-?[019]{1,4}(\.[019]{1,4})?", fullmatch=True) | DIGITS)
def test_the_short_cut_for_numbers_changes_none(text):
    assert repr(tabular.numbers_in(text)) == repr(tabular._numbers_by_pattern(text))


def test_arrivals_end_with_the_rows(fed):
    scenario = fed(CLEAN)
    assert (scenario.slots, scenario.notes) == (2, ())
    longer = scenario.change(slots=4)
    assert [batch.count for (batch,) in arrivals(longer)] == [2, 1, 0, 0]
    assert "used up after 2 of the 4 slots" in longer.notes[0]


def test_matching_zoned_times_with_bare_ones_is_noted(fed):
    scenario = fed("date,temp\n2024-01-13T01:00+01:00,7\n", CLEAN, key="date")
    assert delivered(scenario) == [(7, -2)]
    assert "taken as UTC" in scenario.notes[-1]


@given(st.integers(-(2**63), 2**63 - 1) | st.floats(allow_nan=False, allow_infinity=False))
def test_a_number_that_python_prints_is_read_back_exactly(number):
    assert repr(parse_value(repr(number))) == repr(number)


PIECES = [
    *',;\t"\n\n\r .-:/#{}[]é\0',
    "temp",
    "date",
    "1",
    "13",
    "2024",
    "1,234",
    "NA",
    "May",
    "e9",
]


@settings(max_examples=300)
@given(
    st.sampled_from(["", "date,temp\n", "temp;date\n", "temp\n", '{"date": 1, "temp": ']),
    st.lists(st.sampled_from(PIECES), max_size=25).map("".join).map(str.encode) | st.binary(),
    st.sampled_from([None, "date"]),
)
def test_any_file_is_either_refused_at_load_or_feeds_plain_values(fed, start, rest, key):
    try:
        scenario = fed(start.encode() + rest, key=key)
    except InputError:
        return
    rows = delivered(scenario)
    assert rows and all(value is not None and plain(value) == value for (value,) in rows)


@pytest.mark.parametrize("variant", ["by position", "by key", "shuffled"])
def test_the_abilene_temperatures_give_every_hour_of_the_year(shared, tmp_path, variant):
    files = [shared / "data" / "sensors" / f"{city}-temps.csv" for city in ("sf", "seattle")]
    tables = [csv.DictReader(path.read_text().splitlines()) for path in files]
    expected = [tuple(float(row["temp"]) for row in rows) for rows in zip(*tables, strict=True)]
    changes = {} if variant == "by position" else {"sf.key": "date", "seattle.key": "date"}
    if variant == "shuffled":
        header, *rows = files[1].read_text().splitlines()
        random.Random(1).shuffle(rows)
        changes["seattle.file"] = tmp_path / "shuffled.csv"
        changes["seattle.file"].write_text("\n".join([header, *rows]))
    overrides = {f"streams.warmer.sources.{key}": value for key, value in changes.items()}
    scenario = load_scenario(shared / "scenarios" / "abilene-temperatures.yaml", overrides)
    assert len(expected) == 8759
    assert delivered(scenario) == expected
    assert not [note for note in scenario.notes if ".csv" in note]


def test_a_cell_may_be_as_long_as_a_line(fed):
    assert delivered(fed(f"temp\n{'x' * 900_000}\n")) == [("x" * 900_000,)]
