"""CSV, TSV and one value a line."""

import csv
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from lexo_stream.readings.files.cells.kinds import plain_name
from lexo_stream.readings.files.cells.raw import Cells
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.problems import BadRow, InputError, Report, quoted
from lexo_stream.readings.files.tables.header import is_comment
from lexo_stream.readings.files.tables.layout import find_layout, split_rows
from lexo_stream.readings.files.tables.lines import LONGEST_LINE, Block, Lines


class DelimitedTable:
    def __init__(self, lines: Lines, options: ReadOptions, report: Report) -> None:
        csv.field_size_limit(max(csv.field_size_limit(), 2 * LONGEST_LINE))
        self._lines = lines
        self._report = report
        self._layout = layout = find_layout(lines.sample, options)
        self.delimiter = layout.delimiter
        if layout.header is not None:
            self.names = [plain_name(name) or name for name in layout.header]
        else:
            self.names = ["value"] if layout.width == 1 else [str(n) for n in range(1, layout.width + 1)]
        above = lines.sample[: (layout.header_line or layout.first_line) - 1]
        if titles := [line for line in above if line.strip(" ,;\t")]:
            report.tell(
                f"skipped what stands above line {len(above) + 1}, from {quoted(titles[0])} on. "
                "If the table starts elsewhere: --header-line N"
            )
        if layout.has_units:
            report.tell(f"skipped line {layout.first_line - 1}, which holds units or remarks and no data")
        unheard = Report(lambda note: None)
        block = Block(layout.first_line, lines.sample[layout.first_line - 1 :])
        self.sample: list[Sequence[Any]] = self._cells(block, range(layout.width), unheard)[0].columns

    def read(self, columns: Sequence[int]) -> Iterator[Cells]:
        unclosed = Block(self._layout.first_line, [])
        for block in self._lines:
            fresh = block.lines[max(self._layout.first_line - block.first_line, 0) :]
            cells, unclosed = self._cells(
                Block(unclosed.first_line, unclosed.lines + fresh), columns, self._report
            )
            yield cells
            if sum(map(len, unclosed.lines)) + len(unclosed.lines) > LONGEST_LINE:
                break
        if unclosed.lines:
            raise _unclosed_quote(unclosed.first_line)

    def _cells(self, block: Block, columns: Sequence[int], report: Report) -> tuple[Cells, Block]:
        """Split a block. The lines of a quoted cell that is still open at its end are handed back."""
        if (plain := self._split_plainly(block.lines)) is not None:
            end = block.first_line + len(block.lines)
            picked = [plain[column :: self._layout.width] for column in columns]
            return Cells(range(block.first_line, end), [*picked], []), Block(end, [])
        lines, rows, unclosed = self._split(block, report)
        bad_rows: list[BadRow] = []
        if set(map(len, rows)) != {self._layout.width} or not self._all_data([row[0] for row in rows]):
            kept = []
            for line, row in zip(lines, rows, strict=True):
                try:
                    if self._tidy(row, line, report):
                        kept.append((line, row))
                except ValueError as error:
                    bad_rows.append(BadRow(line, str(error)))
            lines, rows = [line for line, _ in kept], [row for _, row in kept]
        return Cells(lines, [[row[column] for row in rows] for column in columns], bad_rows), unclosed

    def _split_plainly(self, lines: list[str]) -> list[str] | None:
        """All the cells in one list, if the lines are full rows with no quotes or padding. Twice as fast."""
        delimiter, width = self.delimiter or "\n", self._layout.width
        text = delimiter.join(lines)
        if delimiter == " " or '"' in text or f"{delimiter} " in delimiter + text:
            return None
        if set(map(str.count, lines, itertools.repeat(delimiter))) != {width - 1}:
            return None
        cells = text.split(delimiter)
        return cells if self._all_data(cells[::width]) else None

    def _split(self, block: Block, report: Report) -> tuple[Sequence[int], list[list[str]], Block]:
        end = block.first_line + len(block.lines)
        try:
            # The added empty line comes out as an empty row unless a quote is open.
            rows = list(split_rows([*block.lines, ""], self.delimiter))
            if len(rows) > len(block.lines):
                return range(block.first_line, end), rows[:-1], Block(end, [])
        except csv.Error:
            pass
        return self._split_spanning_rows(block, report)

    def _split_spanning_rows(self, block: Block, report: Report) -> tuple[list[int], list[list[str]], Block]:
        assert self.delimiter is not None
        texts = [line + "\n" for line in [*block.lines, ""]]
        reader = csv.reader(texts, delimiter=self.delimiter, skipinitialspace=True)
        lines, rows, start = [], [], 0
        try:
            for row in reader:
                if reader.line_num == len(texts):
                    break
                if reader.line_num > start + 1:
                    # Two stray quotes would swallow the rows between them, so these must be well formed.
                    spanned = texts[start : reader.line_num]
                    list(csv.reader(spanned, delimiter=self.delimiter, skipinitialspace=True, strict=True))
                    report.count("rows with a line break inside quotes", block.first_line + start)
                lines.append(block.first_line + start)
                rows.append(row)
                start = reader.line_num
        except csv.Error as error:
            raise _unclosed_quote(block.first_line + start) from error
        return lines, rows, Block(block.first_line + start, block.lines[start:])

    def _all_data(self, first_cells: list[str]) -> bool:
        """Whether no row can be blank, a comment or the header again."""
        text = "\n" + "\n".join(first_cells) + "\n"
        suspects = [
            "\n\n",
            "\n#",
            "\n\t",
            "\n\u00a0",
            *(f"\n{name}" for name in (self._layout.header or ())[:1]),
        ]
        return not any(suspect in text for suspect in suspects if suspect != "\n")

    def _tidy(self, row: list[str], line: int, report: Report) -> bool:
        """Bring a row to the table's width, or return False if it holds no data."""
        width, header = self._layout.width, self._layout.header
        if not "".join(row).strip() and not (row and self.delimiter is None):
            report.count("blank rows skipped", line)
        elif (
            row[0][:1] == "#"
            and is_comment(row[0])
            and (len(row) != width or width == 1 or row[0][:2] == "# ")
        ):
            report.count("comments skipped", line)
        elif header is not None and row[0].strip() == header[0] and [cell.strip() for cell in row] == header:
            report.count("repeated headers skipped", line)
        elif "".join(row[width:]).strip():
            raise ValueError(
                f"it has {len(row)} cells where the table has {width}: "
                f"a cell that holds {self.delimiter!r} needs quotes (or see --delimiter)"
            )
        else:
            if len(row) < width:
                report.count("short rows, whose last cells are taken as empty", line)
                row += [""] * (width - len(row))
            return True
        return False


def _unclosed_quote(line: int) -> InputError:
    return InputError(f'line {line}: a quote (") opens a cell and is not closed where the cell ends')
