import bz2
import gzip
import lzma
import pickle
import sqlite3
from contextlib import closing

import pytest

from headrace.core import limits
from headrace.core.errors import InputError
from headrace.scenario.text_files import binary_format, lines_of, opened

TEXT = "".join(f"{n},{n * n}\n" for n in range(500)).encode()
PACKERS = [gzip.compress, bz2.compress, lzma.compress]


@pytest.mark.parametrize("compress", [bytes, *PACKERS])
def test_a_file_is_decompressed_whatever_its_name(tmp_path, compress):
    (path := tmp_path / "a.csv").write_bytes(compress(TEXT))
    with opened(path) as file:
        assert file.read() == TEXT


@pytest.mark.parametrize("compress", PACKERS)
def test_an_archive_that_is_cut_short_or_damaged_is_refused(tmp_path, compress):
    whole = compress(TEXT)
    for content, cause in [(whole[:-20], "cut short"), (whole[:40] + whole[:39:-1], "damaged")]:
        (path := tmp_path / "a.csv").write_bytes(content)
        with pytest.raises(InputError, match=rf"a\.csv: an? \w+ file that is {cause}"):
            next(lines_of(path))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_bomb_is_refused_before_its_first_line(tmp_path, monkeypatch, encoding):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 100_000)
    (path := tmp_path / "a.csv").write_bytes(bz2.compress(("1234567\n" * 40_000).encode(encoding)))
    with pytest.raises(InputError, match="unpacks to more than 100,000 bytes"):
        next(lines_of(path))


def test_a_binary_format_is_named_and_text_is_not(tmp_path):
    with closing(sqlite3.connect(tmp_path / "db")) as database:
        database.execute("CREATE TABLE readings (v)")
    assert binary_format((tmp_path / "db").read_bytes()) == "an SQLite database"
    assert binary_format(pickle.dumps({"v": 1.5})) == "a Python pickle"
    for text in ["PAR1,PAR2\n", "PAR1\n", "BZh1,v\n", "PK,v\n", "CDF\t1\n", ""]:
        assert binary_format(text.encode()) is None
