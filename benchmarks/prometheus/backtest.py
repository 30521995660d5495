"""Where the time goes when `lexo-stream detect --prometheus` reads 1,000 series over 14 days at a minute.

    python -m benchmarks.prometheus.backtest [--series N] [--days N] [--keep FOLDER]

Times are CPU seconds, of the server and of us in the same run. The target is that most of the time is the
server's own. Exits with 1 if it is missed, or if memory grows with the range. Needs Linux, and `prometheus`
and `promtool` on the PATH. Making the history takes minutes: --keep stores it for the next run.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.readings.prometheus import servers

END = 1_780_000_020
QUERIES = {"a gauge": "x=load", "a rate": "x=rate(requests_total[2m])"}
DETECT = "from lexo_stream.cli import main; main()"
READ_ONLY = """
import sys
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.problems import Report
from lexo_stream.readings.prometheus.backtest import Backtest
from lexo_stream.readings.prometheus.settings import PrometheusSettings, as_moment
flags = dict(flag[2:].split("=", 1) for flag in sys.argv[2:])
until = as_moment(flags.pop("until"))
for batch in Backtest(PrometheusSettings(**flags), until, ReadOptions(), Report(print), lambda *_: None):
    pass
"""
MOST_MEMORY_GROWTH = 1.2


def history(series, days):
    """One series in a hundred steps up, a day before the end."""
    times = range(END - days * 86400 + 60, END + 1, 60)
    for number in range(series):
        values = np.random.default_rng(number).normal(100, 5, len(times))
        values[-1440:] += 30 * (number % 100 == 0)
        labels = f'{{instance="host-{number}",job="shop"}}'
        yield f"load{labels}", zip(times, values.round(3).tolist(), strict=True)
        yield f"requests_total{labels}", zip(times, (60 * values).round().cumsum().tolist(), strict=True)


def measure(server, program, query, days):
    """Our CPU seconds, the server's, and our peak memory in MB."""
    flags = [f"--prometheus={server.url}", f"--query={query}", f"--since={END - days * 86400 + 60}"]
    before = server.cpu_seconds()
    command = [sys.executable, "-c", program, "detect", *flags, f"--until={END}"]
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen(command, stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            output.seek(0)
            sys.exit(output.read().decode())
    return usage.ru_utime + usage.ru_stime, server.cpu_seconds() - before, usage.ru_maxrss / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--series", type=int, default=1000)
    parser.add_argument("--days", type=int, default=14)
    parser.add_argument("--keep", type=Path)
    given, missed = parser.parse_args(), False
    with tempfile.TemporaryDirectory() as scratch:
        folder = (given.keep or Path(scratch)) / f"{given.series}-{given.days}"
        if not folder.exists():
            folder.mkdir(parents=True)
            servers.add_history(folder, history(given.series, given.days))
        with servers.prometheus(folder) as server:
            measure(server, DETECT, QUERIES["a gauge"], 1)  # It may have to compile.
            *_, short_memory = measure(server, DETECT, QUERIES["a gauge"], max(1, given.days // 4))
            print(f"{given.series * given.days * 1440:,} points")
            for name, query in QUERIES.items():
                for work, program in (("reading alone", READ_ONLY), ("the whole command", DETECT)):
                    ours, theirs, memory = measure(server, program, query, given.days)
                    share = theirs / (ours + theirs)
                    times = f"we {ours:.1f} s, the server {theirs:.1f} s ({share:.0%})"
                    print(f"{name}, {work}: {times}, {memory:.0f} MB", flush=True)
                    missed |= share < 0.5 or memory > MOST_MEMORY_GROWTH * short_memory
            print(f"A quarter of the range takes {short_memory:.0f} MB.")
    sys.exit(missed)


if __name__ == "__main__":
    main()
