"""A sheet of a workbook, through python-calamine. It becomes CSV, whose rules then find the header."""

import csv
import io
from datetime import timedelta
from typing import Any, BinaryIO

from python_calamine import CalamineError, CalamineWorkbook

from lexo_stream.readings.files.problems import InputError, Report, quoted


def sheet_as_csv(file: BinaryIO, name: str | None, report: Report) -> bytes:
    """The named sheet, or the one with the most rows. A line is a row of the sheet."""
    try:
        book = CalamineWorkbook.from_filelike(file)
        names = book.sheet_names
        if name is not None and name not in names:
            raise InputError(f"--sheet {name}: there is no such sheet among {', '.join(map(quoted, names))}")
        sheet = max(map(book.get_sheet_by_name, [name] if name else names), key=lambda sheet: sheet.height)
        rows = sheet.to_python()
    except (CalamineError, ValueError) as error:
        raise InputError(
            f"cannot read the input as a workbook ({error}). If it is an archive, unpack it"
        ) from error
    if name is None and len(names) > 1:
        report.tell(
            f"reading the sheet {quoted(sheet.name)}, the longest of {len(names)}. For another: --sheet NAME"
        )
    text = io.StringIO("\n" * (sheet.start or (0, 0))[0])
    text.seek(0, io.SEEK_END)
    csv.writer(text, lineterminator="\n").writerows(map(_text, row) for row in rows)
    return text.getvalue().encode()


def _text(cell: Any) -> str:
    cell = cell.total_seconds() if isinstance(cell, timedelta) else cell
    if not isinstance(cell, float):
        return " ".join(str(cell).splitlines())
    text = repr(cell).removesuffix(".0")
    # With a fourth decimal, 1.234 cannot be taken for a thousand and more.
    return text + "0" if text[-4:-3] == "." and "e" not in text else text
