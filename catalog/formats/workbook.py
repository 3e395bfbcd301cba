"""A table in an `.xlsx` workbook. A cell that only seems empty must not be read as empty: that can widen a promise."""

import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time
from typing import BinaryIO

import openpyxl
from openpyxl.worksheet.worksheet import Worksheet

from ..entry import Entry
from ..errors import CatalogError, shorten
from . import table
from .limits import number_text
from .options import FormatOptions

# Cells take some ten times the memory of their XML.
_MAX_UNPACKED = 128 << 20


def read(binary: BinaryIO, name: str, options: FormatOptions) -> Iterator[Entry]:
    values = _load(binary, name, values=True)
    sheet = _chosen(values, name, options)
    formulas = _load(binary, name, values=False)[sheet.title]
    name = f"{name}[{sheet.title}]"
    if hidden := [number for number, row in sheet.row_dimensions.items() if row.hidden]:
        options.warn(f"{name}:{min(hidden)}: hidden rows are read like the others")
    return table.read_rows(_rows(sheet, formulas, name), name, options)


def _load(binary: BinaryIO, name: str, *, values: bool) -> openpyxl.Workbook:
    """With each formula, or with its last value. The mode that streams would not tell which cells are merged."""
    try:
        with zipfile.ZipFile(binary) as archive, warnings.catch_warnings(action="ignore"):
            if sum(part.file_size for part in archive.infolist()) <= _MAX_UNPACKED:
                return openpyxl.load_workbook(binary, data_only=values)
    except Exception:  # The library lets the errors of several parsers through.
        raise CatalogError(
            f"{name}: this is not an .xlsx workbook, or it is damaged; save it as .xlsx or CSV"
        ) from None
    raise CatalogError(f"{name}: the workbook is over {_MAX_UNPACKED >> 20} MiB unpacked; save it as CSV")


def _chosen(workbook: openpyxl.Workbook, name: str, options: FormatOptions) -> Worksheet:
    """A second sheet with the same columns may well be the list of what is still to do."""
    sheets = [sheet for sheet in workbook.worksheets if options.sheet in (None, sheet.title)]
    if not sheets:
        raise CatalogError(f"{name}: there is no such sheet; it has {', '.join(map(shorten, workbook.sheetnames))}")
    tables = [sheet for sheet in sheets if any(table.is_header(map(_text, row)) for row in sheet.values)]
    if len(tables) > 1:
        titles = ", ".join(shorten(sheet.title) for sheet in tables)
        raise CatalogError(f"{name}: the sheets {titles} hold statements; import one at a time with --sheet")
    return (tables or sheets)[0]


def _rows(sheet: Worksheet, formulas: Worksheet, name: str) -> Iterator[tuple[int, list[str]]]:
    # Merged cells all show the first one's value.
    areas = sheet.merged_cells.ranges
    shown = {place: sheet.cell(area.min_row, area.min_col) for area in areas for place in area.cells}
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells = [shown.get((number, column), cell) for column, cell in enumerate(row, 1)]
        for cell in cells:
            if cell.value is None and cell.data_type == "n" and formulas[cell.coordinate].data_type == "f":
                cause = "has a formula that was never calculated; open the workbook and save it"
            elif cell.value is not None and cell.font.strike:
                cause = "is struck through; delete the row if it no longer holds"
            else:
                continue
            raise CatalogError(f"{name}:{number}: the cell {cell.coordinate} {cause}")
        yield number, [_text(cell.value) for cell in cells]


def _text(value: object) -> str:
    if isinstance(value, datetime):
        return (value.date() if value.time() == time() else value).isoformat()
    if isinstance(value, float):
        return number_text(value)
    return "" if value is None else str(value)
