"""A file's rows, one at a time. Unlike a row of an audit trail, one may hold a whole transcript."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from app.desk.background import Progress
from app.imports.options import Options
from app.imports.outside.lines import Line, Reading, readings, text_encoding, text_lines
from app.imports.separated import SEPARATORS
from app.imports.sheets import Unreadable
from app.imports.width import MAX_COLUMNS, TOO_WIDE, is_too_wide
from app.imports.workbooks import is_workbook

MAX_ROW_CHARACTERS = 4_000_000
MAX_ROW_LINES = 50_000


def row_readings(path: Path, options: Options, progress: Progress) -> dict[str, Reading]:
    """One for each sheet of a workbook, or for each separator that the text may have."""
    with path.open("rb") as file:
        start = file.read(4096)
    if is_workbook(start):
        return readings(path, options, progress)
    encoding = text_encoding(start, options)
    return {mark: partial(_rows, path, encoding, mark, progress) for mark in SEPARATORS}


def _rows(path: Path, encoding: str, mark: str, progress: Progress) -> Iterator[Line]:
    lines = enumerate(text_lines(path, encoding, progress), 1)
    ahead: deque[tuple[int, str]] = deque()

    while line := ahead.popleft() if ahead else next(lines, None):
        number, text = line
        if isinstance(text, Unreadable):
            yield number, text
            continue
        cells = _split_line(text, mark)
        if cells is None:
            cells = _continued(text, mark, ahead, lines)
        if cells is None:
            yield number, Unreadable("A quotation mark is out of place, or never closed.")
        elif is_too_wide(cells):
            yield number, Unreadable(f"It is too wide. {TOO_WIDE}")
        else:
            yield number, cells[:MAX_COLUMNS]


def _split_line(text: str, mark: str) -> list[str] | None:
    if '"' not in text:
        return text.split(mark)
    try:
        return next(csv.reader([text], delimiter=mark, skipinitialspace=True, strict=True))
    except csv.Error:
        return _split_quoted(text, mark)


def _split_quoted(text: str, mark: str) -> list[str] | None:
    """Slower than the csv module, but it allows long cells, and spaces after a closing quotation mark."""
    separator = re.escape(mark)
    cell = re.compile(rf' *+(?:"((?:[^"]++|"")*+)" *|(?!")([^{separator}\n]*+))({separator}|\Z)')
    cells, place = [], 0
    while found := cell.match(text, place):
        quoted, bare, following = found.groups()
        cells.append(bare if quoted is None else quoted.replace('""', '"'))
        if not following:
            return cells
        place = found.end()
    return None


def _continued(
    text: str, mark: str, ahead: deque[tuple[int, str]], lines: Iterator[tuple[int, str]]
) -> list[str] | None:
    """A quoted cell may hold line ends. If the lines make no row together, they are put back, and cost no other."""
    taken: list[tuple[int, str]] = []
    size = 0
    while size < MAX_ROW_CHARACTERS and len(taken) < MAX_ROW_LINES:
        line = ahead.popleft() if ahead else next(lines, None)
        if line is None:
            break
        taken.append(line)
        more = line[1]
        size += len(more)
        if isinstance(more, Unreadable):
            break
        still_open = '"' not in more or _split_quoted(f'"{more}"', mark) is not None
        if not still_open:
            if cells := _split_quoted("\n".join([text, *(each for _, each in taken)]), mark):
                return cells
            break
    ahead.extendleft(reversed(taken))
    return None
