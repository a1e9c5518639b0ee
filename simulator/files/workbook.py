"""Spreadsheets (.xlsx, .xlsm, .xlsb, .xls and .ods), as the text that they would export."""

import csv
import io
import zipfile
from pathlib import Path

from simulator.errors import InputError
from simulator.runtime import require_memory

_COMPOUND_FILE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"  # Office before 2007, or with a password
_ZIP = b"PK\x03\x04"


def is_workbook(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            head = file.read(100)
        if not head.startswith(_ZIP):
            return head.startswith(_COMPOUND_FILE)
        with zipfile.ZipFile(path) as archive:
            excel = any(name.startswith("xl/") for name in archive.namelist())
        return excel or b"opendocument.spreadsheet" in head
    except zipfile.BadZipFile:
        return path.suffix.lower() in (".xlsx", ".xlsm", ".xlsb", ".ods")
    except OSError:
        return False  # reading it as text says why


def read_sheets(path: Path) -> dict[str, str]:
    """Each visible sheet that is not empty, by its name, with tabs between the cells."""
    import python_calamine as calamine

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                size = sum(member.file_size for member in archive.infolist())
            require_memory(5 * size, f"the cells of {path}", "is it the right file?")
        with path.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
        sheets = {
            sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            for sheet in book.sheets_metadata
            if sheet.visible == calamine.SheetVisibleEnum.Visible
            and sheet.typ == calamine.SheetTypeEnum.WorkSheet
        }
    except (calamine.CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} cannot be read as a workbook ({error}); if it is one, save it again without "
            "a password, or as CSV"
        ) from None
    return {name: _text(rows) for name, rows in sheets.items() if rows} or {"": ""}


def _text(rows: list[list]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in rows:
        cells = (f"{cell:.15g}" if isinstance(cell, float) else str(cell) for cell in row)
        writer.writerow(" ".join(cell.split()) for cell in cells)
    return text.getvalue()
