"""A CSV file as spreadsheets and scripts in any locale write it."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from verify_scenario.errors import InputError
from verify_scenario.openscenario.parameters import is_number
from verify_scenario.textfile import MIB, decode, read_bytes, shown

MAX_BYTES = 256 * MIB
_DELIMITERS = (",", ";", "\t", "|", " ")
_PREAMBLE = 50  # lines in which the header is looked for
_MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-"})
_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Table:
    """A header, and the rows below it with their line numbers."""

    name: str
    header: list[str]
    header_line: int
    rows: list[tuple[int, list[str]]]
    delimiter: str

    def texts(self, column: int) -> list[str]:
        """The cells of a column."""
        return [cells[column] for _, cells in self.rows]

    def numbers(self, columns: Sequence[int]) -> list[list[float]]:
        """Columns of numbers, NaN where a cell is empty. They must agree on the decimal mark."""
        cells = [(line, row[column]) for line, row in self.rows for column in columns]
        commas = [(line, text) for line, text in cells if _COMMA.fullmatch(text)]
        if commas:
            points = [(line, text) for line, text in cells if "." in text and is_number(text)]
            unclear = self.delimiter == "," and all(_THOUSANDS.fullmatch(t) for _, t in commas)
            if points or unclear:
                line, text = min(commas, points or commas, key=len)[0]
                raise InputError(
                    f"'{text}' is ambiguous: its mark may be decimal or may group thousands",
                    "Use one decimal mark throughout, and no thousands separator.",
                    self.name,
                    line,
                )
        return [[self._number(line, row, c) for line, row in self.rows] for c in columns]

    def _number(self, line: int, row: list[str], column: int) -> float:
        text = row[column].replace("\u2212", "-").removeprefix("'").lower()
        if text in _MISSING:
            return math.nan
        if text.lstrip("+-") in ("inf", ".inf", "infinity", "∞"):
            return -math.inf if text.startswith("-") else math.inf
        text = text.replace(",", ".") if _COMMA.fullmatch(text) else text
        if not is_number(text):
            raise InputError(
                f"'{row[column]}' in the column '{self.header[column]}' is not a number",
                "Write a plain number, inf, or nothing where it is unknown.",
                self.name,
                line,
            )
        return float(text)


def read_table(path: Path, fit: Callable[[list[str]], int]) -> Table:
    """Read a table whose header is the early row, under any delimiter, that has the best `fit`."""
    name = shown(path)
    data = read_bytes(path, MAX_BYTES)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("this is a workbook or archive", "Save the table as CSV.", name)
    text = decode(data, name)
    head = "\n".join(text.split("\n", _PREAMBLE)[:_PREAMBLE])
    candidates = [
        (fit(cells), -line, -order, cells)
        for order, delimiter in enumerate(_DELIMITERS)
        for line, cells in _rows(head, delimiter, name)
    ]
    if not candidates:
        raise InputError("the file is empty", "Name a table with a header and rows.", name)
    _, line, order, header = max(candidates)
    delimiter, rows = _DELIMITERS[-order], []
    while header and not header[-1]:
        header.pop()
    for number, cells in _rows(text, delimiter, name):
        is_comment = cells[0].split()[:1] == ["#"]  # but #REF! is a cell that went wrong
        if number <= -line or cells[: len(header)] == header or is_comment:
            continue
        if len(cells) < len(header) or any(cells[len(header) :]):
            raise InputError(
                f"the row has {len(cells)} cells, but the header has {len(header)}",
                "Complete or remove it. With decimal commas, separate the cells by semicolons.",
                name,
                number,
            )
        rows.append((number, cells))
    return Table(name, header, -line, rows, delimiter)


def _rows(text: str, delimiter: str, name: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(
            f"this is not CSV: {error}", "Check its quotes.", name, reader.line_num
        ) from None
    return [(line, cells) for line, cells in rows if any(cells)]
