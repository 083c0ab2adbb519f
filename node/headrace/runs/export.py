"""A table as CSV that a spreadsheet may open: text stays text, and numbers stay numbers."""

import csv
import json
import re
from pathlib import Path
from typing import TextIO

from headrace.core.errors import InputError, RunError
from headrace.runs.series import Table
from headrace.runs.story import harmless

# Where `;` separates cells, a spreadsheet starts a new one there, and may see a formula in it.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])|^(?=[\t\r])")


def write_csv(table: Table, file: TextIO) -> None:
    shown = file.isatty()
    writer = csv.writer(file)
    writer.writerow(table.columns)
    writer.writerows([_cell(value, shown) for value in row] for row in table.rows)


def save_csv(table: Table, path: Path) -> None:
    """Writes a new file, whole or not at all."""
    try:
        file = path.open("x", encoding="utf-8", newline="")
        try:
            with file:
                write_csv(table, file)
        except BaseException:
            path.unlink()
            raise
    except FileExistsError:
        raise InputError(f"{path}: it exists already. Choose another name.") from None
    except OSError as error:
        raise RunError(f"{path}: cannot write: {error.strerror}") from None


def _cell(value: object, shown: bool) -> object:
    if isinstance(value, bool | list | dict):
        value = json.dumps(value, ensure_ascii=False)
    if not isinstance(value, str):
        return value
    return _FORMULA.sub("'", harmless(value) if shown else value)
