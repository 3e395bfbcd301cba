"""A table in an `.xlsx` workbook. A cell that only seems empty must not be read as empty: that can widen a promise."""

import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time
from typing import Any, BinaryIO, NamedTuple

import openpyxl
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.utils import get_column_letter
from openpyxl.worksheet._reader import WorkSheetParser

from ..entry import Entry
from ..errors import CatalogError, shorten
from . import table
from .limits import number_text
from .options import FormatOptions

# Cells take some ten times the memory of their XML.
_MAX_UNPACKED = 128 << 20
# The rows that have a value, times the columns up to the last that has one.
_MOST_CELLS = 20_000_000
_STRUCK = "is struck through; delete the row if it no longer holds"
_UNCALCULATED = "has a formula that was never calculated; open the workbook and save it"


class _Sheet(NamedTuple):
    """Only the cells that hold something, by row and column: formats and merged ranges may reach to a sheet's end."""

    title: str
    rows: dict[int, dict[int, str]]
    # The first and last row and the first and last column of each.
    merged: list[tuple[int, int, int, int]]
    hidden: list[int]
    doubts: list[tuple[int, int, str]]


def read(binary: BinaryIO, name: str, options: FormatOptions) -> Iterator[Entry]:
    sheet = _chosen(_load(binary, name), name, options)
    name = f"{name}[{sheet.title}]"
    for row, column, cause in sheet.doubts:
        raise CatalogError(f"{name}:{row}: the cell {get_column_letter(column)}{row} {cause}")
    if hidden := sheet.rows.keys() & sheet.hidden:
        options.warn(f"{name}:{min(hidden)}: hidden rows are read like the others")
    return table.read_rows(_rows(sheet, name), name, options)


def _load(binary: BinaryIO, name: str) -> list[_Sheet]:
    try:
        with zipfile.ZipFile(binary) as archive, warnings.catch_warnings(action="ignore"):
            if sum(part.file_size for part in archive.infolist()) <= _MAX_UNPACKED:
                book = openpyxl.load_workbook(binary, read_only=True, rich_text=True)
                return [_sheet(book, sheet) for sheet in book.worksheets]
    except Exception:  # The library lets the errors of several parsers through.
        raise CatalogError(
            f"{name}: this is not an .xlsx workbook, or it is damaged; save it as .xlsx or CSV"
        ) from None
    raise CatalogError(f"{name}: the workbook is over {_MAX_UNPACKED >> 20} MiB unpacked; save it as CSV")


def _sheet(book: Any, source: Any) -> _Sheet:
    """The library's sheets make an object for each place in a range, so this takes its parser's cells."""
    sheet = _Sheet(source.title, {}, [], [], [])
    with source._get_source() as first, source._get_source() as second:
        values, formulas = (
            WorkSheetParser(xml, source._shared_strings, xml is first, book.epoch, book._date_formats, rich_text=True)
            for xml in (first, second)
        )
        for (row, cells), (_, written) in zip(values.parse(), formulas.parse(), strict=True):
            for cell, formula in zip(cells, written, strict=True):
                if (text := _text(cell["value"])).strip():
                    sheet.rows.setdefault(row, {})[cell["column"]] = text
                    if _is_struck(cell["value"]) or book._fonts[book._cell_styles[cell["style_id"]].fontId].strike:
                        sheet.doubts.append((row, cell["column"], _STRUCK))
                elif cell["data_type"] == "n" and formula["data_type"] == "f":
                    sheet.doubts.append((row, cell["column"], _UNCALCULATED))
    areas = values.merged_cells.mergeCell if values.merged_cells else ()
    sheet.merged.extend((area.min_row, area.max_row, area.min_col, area.max_col) for area in areas)
    sheet.hidden.extend(
        int(row) for row, about in values.row_dimensions.items() if about.get("hidden") in ("1", "true")
    )
    return sheet


def _is_struck(value: object) -> bool:
    blocks = value if isinstance(value, CellRichText) else ()
    return any(isinstance(block, TextBlock) and block.font.strike and block.text.strip() for block in blocks)


def _chosen(sheets: list[_Sheet], name: str, options: FormatOptions) -> _Sheet:
    """A second sheet with the same columns may well be the list of what is still to do."""
    named = [sheet for sheet in sheets if options.sheet in (None, sheet.title)]
    if not named:
        raise CatalogError(f"{name}: there is no such sheet; it has {', '.join(shorten(one.title) for one in sheets)}")
    tables = [sheet for sheet in named if any(table.is_header(row.values()) for row in sheet.rows.values())]
    if len(tables) > 1:
        titles = ", ".join(shorten(sheet.title) for sheet in tables)
        raise CatalogError(f"{name}: the sheets {titles} hold statements; import one at a time with --sheet")
    return (tables or named)[0]


def _rows(sheet: _Sheet, name: str) -> Iterator[tuple[int, list[str]]]:
    """Merged cells all show the first one's value."""
    width, last = max(((max(cells), row) for row, cells in sheet.rows.items()), default=(0, 0))
    if width * len(sheet.rows) > _MOST_CELLS:
        place = f"{get_column_letter(width)}{last}"
        raise CatalogError(
            f"{name}: the table has over {_MOST_CELLS:,} cells, as it reaches to {place}; save it as CSV"
        )
    waiting = sorted(sheet.merged, reverse=True)
    # For each column, the last row of the range that it is in, and the value.
    shown: dict[int, tuple[int, str]] = {}
    for row in sorted(sheet.rows):
        while waiting and waiting[-1][0] <= row:
            top, bottom, left, right = waiting.pop()
            for column in range(left, min(right, width) + 1) if bottom >= row else ():
                if shown.get(column, (0, ""))[0] >= row:
                    raise CatalogError(f"{name}:{row}: two merged ranges overlap; open the workbook and save it")
                shown[column] = bottom, sheet.rows.get(top, {}).get(left, "")
        cells = sheet.rows[row] | {column: text for column, (bottom, text) in shown.items() if bottom >= row}
        yield row, [cells.get(column, "") for column in range(1, width + 1)]


def _text(value: object) -> str:
    if isinstance(value, datetime):
        return (value.date() if value.time() == time() else value).isoformat()
    if isinstance(value, float):
        return number_text(value)
    return "" if value is None else str(value)
