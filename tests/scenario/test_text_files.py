import bz2
import gzip
import lzma
from pathlib import Path

import pytest

from headrace.core import limits
from headrace.core.errors import InputError
from headrace.scenario.text_files import binary_format, decoded, lines_of, opened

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


@pytest.mark.parametrize("text", ["PAR1,PAR2\n", "PAR1\n", "BZh1,v\n", "PK,v\n", ""])
def test_text_that_begins_as_a_binary_format_does_is_text(text):
    assert binary_format(text.encode()) is None


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
@pytest.mark.parametrize(
    "text",
    [
        "t,v\n1,2\n",
        "source,temp,ÄÖÜ,time,v\n",
        "temp;°C\n°C;725\n0.47;ÄÖÜ\n\xa0;Température\n",
        "Ñandú\n0.59\n21.5 µg/m³\n",
        "t,v\n" + "1,2.5\n" * 30_000 + "Zürich,3\n",
        "t,v\n" + "€é,2.5\n" * 30_000,
    ],
    ids=lambda text: f"{len(text)} characters",
)
def test_text_is_the_same_in_every_encoding(tmp_path, text, encoding):
    (path := tmp_path / "a.csv").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert decoded(path.read_bytes(), path) == "".join(lines_of(path)) == text


@pytest.mark.parametrize("bad", [b"\x81\x00\x00", b"2024-01-01 10:00,1.5\n" * 9 + b"\0"])
def test_what_is_not_text_is_refused(bad):
    with pytest.raises(InputError, match=r"a\.csv:\d+: not text in UTF-8, UTF-16 or Windows-1252"):
        decoded(bad, Path("a.csv"))
