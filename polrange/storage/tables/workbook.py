"""A workbook's sheets as CSV text, so that their rows are read like any others."""

import csv
import io
import warnings
import zipfile
from pathlib import Path

from polrange import limits
from polrange.errors import PolrangeError

_MOST_ROWS = 1_048_576


def is_workbook(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except zipfile.BadZipFile:
        return False


def read_sheets(path: Path) -> dict[str, str]:
    """The visible sheets by title, with a line for each row. A formula gives its saved value."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        limits.check_unpacked_size(path, sum(member.file_size for member in archive.infolist()))
    sheets, cells = {}, 0
    try:
        # openpyxl warns of styles and extensions, which do not matter here.
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                if sheet.sheet_state != "visible":
                    continue
                # Some programs state a wrong size, which would cut the rows short.
                sheet.reset_dimensions()
                writer = csv.writer(text := io.StringIO(), lineterminator="\n")
                for number, row in enumerate(sheet.iter_rows(values_only=True)):
                    # Empty cells take no room in the file, so they are counted here.
                    limits.check_unpacked_size(path, cells := cells + len(row))
                    if number >= _MOST_ROWS:
                        raise ValueError("it has more rows than a sheet can hold")
                    writer.writerow([" ".join(one.split()) if isinstance(one, str) else one for one in row])
                sheets[sheet.title] = text.getvalue()
    except (PolrangeError, MemoryError):
        raise
    except Exception as error:
        # openpyxl passes on whatever its zip and XML libraries raise.
        raise PolrangeError(f"{path} is a damaged workbook ({error}). Save it again, or as CSV.") from None
    return sheets
