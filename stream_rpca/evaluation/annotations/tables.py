"""Delimited text, as programs and the spreadsheets of any country save it."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from stream_rpca.errors import InputError
from stream_rpca.evaluation.annotations import files

MAX_TITLE_ROWS = 20
MIN_NUMBERS = 3
"""A row with this many numbers among its first five cells is data, not a title, even if it is damaged."""

_DELIMITERS = (";", "\t", "|", ",", " ")
_NUMERIC = re.compile(r"[-+−]?[\d.,](?:[\d.,]|[' ](?=\d{3}))*(e[-+]?\d+)?", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"(?<=\d)[' ](?=\d{3}(?!\d))")
# Such as #REF!, #DIV/0!, #NAME? and #N/A, which spreadsheets translate.
_SHEET_ERROR = re.compile(r"#[¡¿]?[^\W\d_][\w/ .]*[!?]|#\w/\w|#NV|#ERROR")


class Row(NamedTuple):
    where: str
    cells: list[str]


def _is_data(cells: list[str]) -> bool:
    return sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells[:5]) >= MIN_NUMBERS


def refuse_sheet_error(cell: str, where: str) -> None:
    if cell.isupper() and _SHEET_ERROR.fullmatch(cell):
        raise InputError(f"{where}: {cell} is a spreadsheet's error, where a value belongs. Fix its formula.")


def _is_comment(row: Row) -> bool:
    """Return whether a row is a comment. A spreadsheet's error in the first cell also starts with #."""
    first = row.cells[0]
    if not first.startswith("#"):
        return False
    refuse_sheet_error(first, row.where)
    # A column that is too narrow shows ####, and some languages' errors end in no mark.
    lost = len(first) > 2 and first == first.upper() and not re.search(r"[\d\s]", first)
    return not (lost and _is_data(row.cells))


class DelimitedText:
    """The rows of a file, from the first that is a header or numbers. Blank rows and comments are left out.

    Attributes:
        rows: Empty if no such row is near the top.
        above: The rows before them.
    """

    def __init__(
        self, path: Path, text: str, is_header: Callable[[list[str]], bool] = lambda _: False
    ) -> None:
        self.rows: list[Row] = []
        self._decimal: str | None = "."
        for delimiter in _DELIMITERS:
            rows = _split(path, text, delimiter)
            self.above: list[Row] = []
            for row in itertools.islice(rows, MAX_TITLE_ROWS):
                comment = _is_comment(row)
                if is_header(row.cells) or (_is_data(row.cells) and not comment):
                    self.rows = [row, *itertools.filterfalse(_is_comment, rows)]
                    self._decimal = self._decimal_mark(delimiter)
                    return
                if not comment:
                    self.above.append(row)

    def number(self, cell: str, what: str, where: str) -> float:
        return files.number(self._plain(cell, what, where), what, where)

    def whole(self, cell: str, what: str, where: str) -> int:
        return files.whole(self._plain(cell, what, where), what, where)

    def _decimal_mark(self, delimiter: str) -> str | None:
        """Return the decimal mark that the cells show, or None if a comma could as well group thousands."""
        unproven = False
        for row in self.rows:
            for cell in row.cells:
                mark = "," if cell.rfind(",") > cell.rfind(".") else "."
                if mark in cell and cell.count(mark) == 1 and _NUMERIC.fullmatch(cell):
                    if not _GROUPED[mark].fullmatch(cell):
                        return mark
                    unproven |= mark == ","
        # Spreadsheets separate with semicolons where the comma marks decimals.
        return ("," if delimiter == ";" else None) if unproven else "."

    def _plain(self, cell: str, what: str, where: str) -> str:
        if cell.isdigit() or (self._decimal == "." and cell.replace(".", "", 1).isdigit()):
            return cell
        refuse_sheet_error(cell, where)
        if self._decimal is None and "," in cell:
            raise InputError(
                f"{where}: the comma in {what} {cell!r} could mark decimals or thousands. "
                "Save the numbers with decimal points and no grouping."
            )
        decimal = self._decimal or "."
        grouping = "." if decimal == "," else ","
        integer, mark, fraction = _SPACED.sub("", cell.replace("−", "-")).partition(decimal)
        if grouping in integer:
            if not _GROUPED[grouping].fullmatch(integer):
                raise InputError(f"{where}: {what} {cell!r} has another decimal mark than the rest. Use one.")
            integer = integer.replace(grouping, "")
        return integer + ("." if mark else "") + fraction


def _split(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    source = text.replace("\t", " ") if delimiter == " " else text
    reader = csv.reader(io.StringIO(source), delimiter=delimiter, skipinitialspace=True)
    try:
        for raw in reader:
            cells = [unicodedata.normalize("NFKC", cell).strip(" \t\n\ufeff\u200b\x1a") for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(f"{path}, line {reader.line_num}", cells)
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: {error}. Check that it is the right file."
        ) from None
