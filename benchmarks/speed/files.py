"""How long `lexo-stream detect` takes over a million rows, start-up included, and how much memory it holds.

    python -m benchmarks.speed.files [--rows N] [FLAGS FOR detect]

Each form is timed beside a Python process that only parses the same file with the standard library.
The target is 10 s a million rows. Exits with 1 if a form misses it. Needs Linux or macOS.
"""

import argparse
import gzip
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

SECONDS_PER_MILLION = 10
KEYS = 100
ROUNDS = 3
DETECT = [sys.executable, "-c", "from lexo_stream.cli import main; main()", "detect"]
PARSE_ONLY = """
import csv, gzip, json, sys
path = sys.argv[1]
with (gzip.open if path.endswith(".gz") else open)(path, "rt") as file:
    for row in map(json.loads, file) if path.endswith(".jsonl") else csv.reader(file):
        pass
"""


class Form(NamedTuple):
    file: str
    header: str
    line: Callable[[datetime, str, float], str]
    newest_first: bool = False


def csv_line(moment: datetime, key: str, value: float) -> str:
    return f"{moment.isoformat()}Z,{key},{value:.4f}"


FORMS = {
    "one number a line": Form("plain.txt", "value", lambda moment, key, value: f"{value:.4f}"),
    "CSV: ISO time, key, value": Form("keyed.csv", "time,key,value", csv_line),
    "the same, gzipped": Form("keyed.csv.gz", "time,key,value", csv_line),
    "the same, newest first": Form("reversed.csv", "time,key,value", csv_line, newest_first=True),
    "JSON Lines": Form(
        "keyed.jsonl",
        "",
        lambda t, key, x: f'{{"time": "{t.isoformat()}Z", "key": "{key}", "value": {x:.4f}}}',
    ),
    "25.03.2024 14:05:00;key;1.234,56": Form(
        "german.csv",
        "time;key;value",
        lambda t, key, x: f"{t:%d.%m.%Y %H:%M:%S};{key};" + f"{x * 100:,.2f}".translate({44: 46, 46: 44}),
    ),
}


def lines(form: Form, rows: int) -> Iterator[str]:
    """Every row has a time of its own, and every key changes level each 1,000 of its points."""
    rng = random.Random(0)
    yield form.header and form.header + "\n"
    for row in reversed(range(rows)) if form.newest_first else range(rows):
        value = rng.gauss(50 + 4 * (row // (1000 * KEYS) % 2), 1)
        yield form.line(datetime(2024, 3, 25) + timedelta(seconds=row), f"host-{row % KEYS}", value) + "\n"


def write(form: Form, rows: int, folder: str) -> str:
    path = Path(folder, form.file)
    with (gzip.open if path.suffix == ".gz" else open)(path, "wt") as file:
        file.writelines(lines(form, rows))
    return str(path)


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    events: float


def measure(command: list[str]) -> Run:
    start = time.perf_counter()
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as notes:
        process = subprocess.Popen(command, stdout=output, stderr=notes)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        notes.seek(0)
        if process.returncode:
            sys.exit(notes.read().decode())
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return Run(seconds, usage.ru_utime + usage.ru_stime, megabytes, sum(1 for _ in output))


def median(runs: Iterable[Run]) -> Run:
    return Run(*map(statistics.median, zip(*runs, strict=True)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rows", type=int, default=1_000_000)
    arguments, flags = parser.parse_known_args()
    detect = [*DETECT, "--format", "jsonl", *flags]
    missed = False
    headings = "Seconds | CPU seconds | CPU, times parsing alone | Peak MB | MB at a tenth the rows | Events"
    print(f"| {arguments.rows:,} rows | {headings} |\n{'|---' * 7}|")
    with tempfile.TemporaryDirectory() as folder:
        for name, form in FORMS.items():
            # The short run also fills the cache of compiled code.
            short = [*detect, write(form, arguments.rows // 10, folder)]
            measure(short)
            short_run = measure(short)
            path = write(form, arguments.rows, folder)
            parse = [sys.executable, "-c", PARSE_ONLY, path]
            rounds = [(measure([*detect, path]), measure(parse)) for _ in range(ROUNDS)]
            ours, parsing = map(median, zip(*rounds, strict=True))
            speed = (
                f"{ours.seconds:.1f} | {ours.cpu_seconds:.1f} | {ours.cpu_seconds / parsing.cpu_seconds:.1f}"
            )
            memory = f"{ours.megabytes:.0f} | {short_run.megabytes:.0f}"
            print(f"| {name} | {speed} | {memory} | {ours.events} |", flush=True)
            missed |= ours.seconds > SECONDS_PER_MILLION * max(arguments.rows / 1e6, 1)
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
