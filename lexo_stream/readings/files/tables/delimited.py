"""CSV, TSV and one value a line."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence

from lexo_stream.readings.files.cells.dates import as_number, is_date
from lexo_stream.readings.files.cells.kinds import plain_name
from lexo_stream.readings.files.cells.numbers import is_number
from lexo_stream.readings.files.cells.raw import Cells, Table, is_missing
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.problems import BadRow, InputError, Report, listed, quoted
from lexo_stream.readings.files.tables.header import bare_names, heads_averages, is_all_names, is_comment
from lexo_stream.readings.files.tables.layout import CLOCK, find_layout, split_rows
from lexo_stream.readings.files.tables.lines import LONGEST_LINE, Block, Lines

_NAMES_SOUGHT = 7
_MOST_TITLES = 3
_NO_TITLE = re.compile(r'"?sep=.|#(group|datatype|default),')
_REMARK = re.compile(r"# |#(group|datatype|default)?$")  # InfluxDB writes these words above each table.


class DelimitedTable(Table):
    def __init__(self, lines: Lines, options: ReadOptions, report: Report) -> None:
        csv.field_size_limit(max(csv.field_size_limit(), 2 * LONGEST_LINE))
        self._lines, self._report = lines, report
        self._layout = layout = find_layout(lines.sample, options)
        self.delimiter = layout.delimiter
        if layout.header is not None:
            self.names = [plain_name(name) or name for name in layout.header]
        else:
            self.names = ["value"] if layout.width == 1 else [str(n) for n in range(1, layout.width + 1)]
        self.headings = [*(layout.header or self.names), *["time"] * layout.has_time_lines]
        self.names += ["time"] * layout.has_time_lines
        self.sample_is_whole = lines.sample_is_whole
        above = lines.sample[: (layout.header_line or layout.first_line) - 1]
        if titles := [line for line in above if line.strip(" ,;\t") and not _NO_TITLE.match(line)]:
            report.tell(
                f"skipped what stands above line {len(above) + 1}, from {quoted(titles[0])} on. "
                "If the table starts elsewhere: --header-line N"
            )
        self._titles = set(map(str.strip, titles[:_MOST_TITLES]))
        self._first_time = next((found[0] for found in map(CLOCK.search, above[::-1]) if found), "")
        self._others_told: set[tuple[str, ...]] = set()
        for line in layout.other_headers:
            self._point_out_table(next(split_rows([lines.sample[line - 1]], self.delimiter)), line, report)
        self._names = [name.casefold() for name in layout.header or ()]
        self._words = [name for name in self._names if name and not is_number(name)]
        """Only these show a header that comes again, since a row of data may hold any number."""
        if layout.header_line and not options.header_line:
            if lines.sample[layout.header_line - 1][:2] == "# ":
                report.tell(f"the columns' names are taken from the comment on line {layout.header_line}")
            elif any(as_number(name) is not None for name in self._names):
                report.tell(
                    f"line {layout.header_line} is taken as the header, numbers and all. "
                    "If it is data: --header-line 0"
                )
        for line in range(layout.first_line - layout.units_rows, layout.first_line):
            report.tell(f"skipped line {line}, which holds units or remarks and no data")
        block, unheard = Block(layout.first_line, lines.sample[layout.first_line - 1 :]), Report()
        self._rewind()
        self.sample = self._cells(block, range(len(self.names)), unheard)[0].columns

    def _rewind(self) -> None:
        self._last_blank, self._time = 0, self._first_time
        self._places: list[int | None] | None = None
        """Where the columns are now, once a later header has put them in another order."""
        self._other_width: int | None = None
        """While the rows of another table go by."""

    def read(self, columns: Sequence[int]) -> Iterator[Cells]:
        self._rewind()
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
        usual = self._places is None and self._other_width is None and not self._layout.has_time_lines
        usual = usual and not self._may_hold_a_header(block.lines)
        if usual and (plain := self._split_plainly(block.lines)) is not None:
            end = block.first_line + len(block.lines)
            picked = [plain[column :: self._layout.width] for column in columns]
            return Cells(range(block.first_line, end), [*picked], []), Block(end, [])
        lines, rows, unclosed = self._split(block, report)
        bad_rows: list[BadRow] = []
        usual = usual and set(map(len, rows)) == {self._layout.width}
        if not (usual and self._all_data([row[0] for row in rows])):
            kept = []
            for line, row in zip(lines, rows, strict=True):
                try:
                    text = block.lines[line - block.first_line].strip()
                    if self._layout.has_time_lines and (clock := CLOCK.search(text)) and is_date(text):
                        self._time, self._last_blank = clock[0], line
                    elif self._is_elsewhere(row, line, report):
                        report.count("lines of other tables skipped", line)
                    elif text in self._titles:
                        report.count("repeated titles skipped", line)
                    elif self._is_caption(row, line):
                        report.count("captions skipped", line)
                    elif self._tidy(row, line, report):
                        kept.append((line, [*row[: self._layout.width], self._time]))
                except ValueError as error:
                    bad_rows.append(BadRow(line, str(error), is_all_names(row)))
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

    def _may_hold_a_header(self, lines: list[str]) -> bool:
        text = "\n".join(lines).casefold()
        names = self._words[:_NAMES_SOUGHT]
        return 2 * sum(name in text for name in names) > len(names)

    def _all_data(self, first_cells: list[str]) -> bool:
        """Whether no row can be blank or a comment."""
        text = "\n" + "\n".join(first_cells) + "\n"
        return not any(suspect in text for suspect in ("\n\n", "\n#", "\n\t", "\n\u00a0"))

    def _is_elsewhere(self, row: list[str], line: int, report: Report) -> bool:
        """Whether the row is of another table. One begins with a blank line and a header of its own."""
        width = self._layout.width
        if not "".join(row).strip():
            self._last_blank = line
            return False
        if self._may_be_heading(row, line) and is_all_names(row):
            is_ours = self._is_header(row) or heads_averages(row) or (len(row) == width < 3)
            self._other_width = None if is_ours else len(bare_names(row, self.delimiter))
            if not is_ours:
                self._point_out_table(row, line, report)
        elif len(row) == width != self._other_width and not heads_averages(row):
            self._other_width = None
        return self._other_width is not None

    def _is_caption(self, row: list[str], line: int) -> bool:
        """As sar's LINUX RESTART: after a blank line, and with no reading in it."""
        if self.delimiter != " " or not self._may_be_heading(row, line):
            return False
        return not (self._is_header(row) or any(is_number(cell) or is_missing(cell) for cell in row))

    def _may_be_heading(self, row: list[str], line: int) -> bool:
        return self._last_blank == line - 1 and self._layout.has_numbers and not is_comment(row[0])

    def _point_out_table(self, header: list[str], line: int, report: Report) -> None:
        names = tuple(bare_names(header, self.delimiter))
        if names not in self._others_told and report is self._report:
            self._others_told.add(names)
            report.tell(
                f"line {line} begins another table, of {listed(names)}. To read that: --header-line {line}"
            )

    def _is_header(self, row: list[str]) -> bool:
        names, known = {cell.strip().casefold() for cell in row}, set(self._words)
        return 2 * len(known & names) > len(known) and not any(map(is_number, names - {*self._names}))

    def _follow_header(self, row: list[str]) -> bool:
        """Whether the row is a header again, as in joined files. If so, its order holds from here on."""
        if not self._is_header(row):
            return False
        header, names = (
            self._names,
            [name.casefold() for name in bare_names(list(map(str.strip, row)), self.delimiter)],
        )
        # As wide as the header, or without the name that it was given for a column that has none.
        same = names[: len(header)] == header and not any(names[len(header) :])
        same = same or names == [name for name in header if name] or heads_averages(row)
        self._places = None if same else [names.index(name) if name in names else None for name in header]
        return True

    def _tidy(self, row: list[str], line: int, report: Report) -> bool:
        """Bring a row to the table's width, or return False if it holds no data."""
        width = self._layout.width
        if not "".join(row).strip() and not (row and self.delimiter is None):
            report.count("blank rows skipped", line)
        elif is_comment(first := row[0]) and (len(row) != width or width == 1 or _REMARK.match(first)):
            report.count("comments skipped", line)
        elif self._follow_header(row):
            report.count("repeated headers skipped", line)
        elif self._places is not None:
            row[:] = ["" if place is None or place >= len(row) else row[place] for place in self._places]
            return True
        elif len(row) > width and self.delimiter == " " and self._names[-1:] == ["command"]:
            row[width - 1 :] = [" ".join(row[width - 1 :])]
            return True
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
