"""A trace from CSV: a row per step and entity, or esmini's row per step."""

from __future__ import annotations

import csv
import itertools
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence

from verify_command.columns import Column, Columns, split
from verify_scenario.errors import SimulationError
from verify_scenario.trace import Trace

#: length, width, center_x, center_y
Box = tuple[float, float, float, float]
_Row = tuple[int, list[str]]  # with its line number

_BOX = ("length", "width", "center_x", "center_y")
_MAX_PREAMBLE = 200  # lines
_ESMINI = Columns.of(
    {
        "time": "TimeStamp",
        "entity": "Entity_Name",
        "x": "World_Position_X",
        "y": "World_Position_Y",
        "heading": "World_Heading_Angle",
        "vx": "Vel_X",
        "vy": "Vel_Y",
        "length": "bb_length",
        "width": "bb_width",
        "center_x": "bb_x",
        "center_y": "bb_y",
    },
    {},
)
_ESMINI_HEADER = re.compile(r"TimeStamp.*#1 *Entit+y_Name")


def read_trace(
    text: str, columns: Columns, boxes: Mapping[str, Box], aliases: Mapping[str, str]
) -> Trace:
    """Parse a trace. `boxes` stand in for missing columns; `aliases` give the scenario's names."""
    lines = text.split("\n")
    try:
        start = next(
            (n for n, line in enumerate(lines[:_MAX_PREAMBLE]) if _ESMINI_HEADER.search(line)), None
        )
        if start is None:
            start, delimiter = _find_header(lines, columns)
            header, *rows = _rows(lines, start, delimiter)
            titles, body = _with_units_row(header[1], _long_rows(header[1], rows))
        else:
            columns, delimiter = _ESMINI, max(",;\t", key=lines[start].count)
            header, *rows = _rows(lines, start, delimiter)
            titles, body = _esmini_rows(header[1], rows)
    except csv.Error as error:
        raise SimulationError(f"the trace is not CSV: {error}") from error
    located = columns.locate(titles)
    names = _Names(boxes, aliases)
    return Trace.from_rows(_record(row, located, names, boxes, delimiter != ",") for row in body)


class _Names:
    """The scenario's name for an entity of the trace."""

    def __init__(self, boxes: Mapping[str, Box], aliases: Mapping[str, str]) -> None:
        self._exact = {**{name: name for name in boxes}, **aliases}
        self._folded = {_folded(name): own for name, own in self._exact.items()}

    def __call__(self, name: str) -> str:
        return self._exact.get(name) or self._folded.get(_folded(name), name)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold().removeprefix("'")


def _find_header(lines: Sequence[str], columns: Columns) -> tuple[int, str]:
    def score(candidate: tuple[int, str]) -> int:
        start, delimiter = candidate
        return columns.matches(next(_reader([lines[start]], delimiter), []))

    starts = [n for n, line in enumerate(lines[:_MAX_PREAMBLE]) if re.search("[A-Za-z]", line)]
    best = starts[0] if starts else 0, ","
    for candidate in ((start, mark) for start in starts for mark in ",;\t| "):
        if score(candidate) > score(best):
            best = candidate
        if score(best) >= 5:
            break
    if not lines[best[0]].strip():
        raise SimulationError("the trace is empty")
    return best


def _reader(lines: Sequence[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _rows(lines: Sequence[str], start: int, delimiter: str) -> list[_Row]:
    numbered = enumerate(_reader(lines[start:], delimiter), start + 1)
    rows = [(number, [cell.strip() for cell in cells]) for number, cells in numbered]
    return rows[:1] + [row for row in rows[1:] if any(row[1]) and not row[1][0].startswith("# ")]


def _long_rows(header: list[str], rows: list[_Row]) -> list[_Row]:
    width = max(index + 1 for index, title in enumerate(header) if title or not index)
    for number, cells in rows:
        if len(cells) < width or any(cells[len(header) :]):
            raise SimulationError(
                f"line {number} of the trace has {len(cells)} cells, and its header {width}"
            )
    return [row for row in rows if row[1] != header]


def _with_units_row(header: list[str], rows: list[_Row]) -> tuple[list[str], list[_Row]]:
    """Move a row of units under the header, as measurement tools write it, into the titles."""
    if not rows or any(re.search(r"\d", cell) for cell in rows[0][1]):
        return header, rows
    units = [cell.strip("[]()-") for cell in rows[0][1]]
    pairs = itertools.zip_longest(header, units, fillvalue="")
    return [f"{title} [{unit}]" if unit else title for title, unit in pairs], rows[1:]


def _esmini_rows(header: list[str], rows: list[_Row]) -> tuple[list[str], list[_Row]]:
    """Turn each entity's block of cells into a row. Blocks come and go with their entities."""
    block = [i for i, title in enumerate(header) if re.match(r"#1\D", title)]
    clocks = [i for i, title in enumerate(header) if split(title)[0] == "timestamp"]
    if not block or not clocks:
        raise SimulationError("the header of esmini's log is not understood")
    first, clock = block[0], clocks[0]
    later = (i for i, title in enumerate(header) if i > first and (not title or title[:2] == "#2"))
    width = next(later, len(header)) - first
    titles = [re.sub(r"^#1 *", "", title).replace("Entitity", "Entity") for title in header]
    # A time that is logged twice is logged the second time as it finally was.
    by_time = {cells[clock]: (number, cells) for number, cells in rows if len(cells) > clock}
    long = []
    for number, cells in rows:
        if len(cells) < first + width or any(cells[len(cells) - (len(cells) - first) % width :]):
            raise SimulationError(f"line {number} of the trace breaks off")
    for number, cells in by_time.values():
        for start in range(first, len(cells) - width + 1, width):
            if cells[start] and not cells[start].endswith("_ghost") and cells[clock][:1] != "-":
                long.append((number, cells[:first] + cells[start : start + width]))
    return titles[: first + width], long


def _record(
    row: _Row,
    columns: Mapping[str, Column],
    names: _Names,
    boxes: Mapping[str, Box],
    decimal_comma: bool,
) -> list[float | str]:
    number, cells = row

    def read(quantity: str) -> float:
        column = columns[quantity]
        cell = cells[column.index]
        try:
            value = float(cell.replace(",", ".") if decimal_comma else cell)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or "_" in cell:
            raise SimulationError(
                f"line {number} of the trace has '{cell[:40]}' as {quantity}, not a finite number"
            )
        return value * column.factor

    time, name, heading = read("time"), names(cells[columns["entity"].index]), read("heading")
    if not name:
        raise SimulationError(f"line {number} of the trace names no entity")
    if "vx" in columns:
        velocity = read("vx"), read("vy")
    else:
        velocity = read("speed") * math.cos(heading), read("speed") * math.sin(heading)
    if name not in boxes and not all(quantity in columns for quantity in _BOX):
        raise SimulationError(
            f"line {number} of the trace has '{name}', whose bounding box is neither there nor in "
            "the scenario. If it is an entity of the scenario, map its name in `entities`."
        )
    box = [read(q) if q in columns else boxes[name][i] for i, q in enumerate(_BOX)]
    return [time, name, read("x"), read("y"), heading, *velocity, *box]
