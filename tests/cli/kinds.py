"""Made-up tables of the kinds that are easily misread, each with one rise at index 60 of one series."""

import json
import random
from datetime import datetime, timedelta
from typing import NamedTuple

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
START = datetime(2026, 3, 2)


class Kind(NamedTuple):
    content: str
    series: str
    """Part of the name of the series that rose."""
    time: str | None = None
    """How its time begins, in ISO 8601."""
    as_frame: bool = True
    """Whether pandas reads it into the right columns."""


def flat(row, level=20):
    return round(random.Random(f"{row} {level}").gauss(level, level / 40), 2)


def rise(row, level=20):
    return flat(row, level * (1.5 if row >= 60 else 1))


def hour(row):
    return START + timedelta(hours=row)


def day(row):
    return (START + timedelta(days=row)).date()


def epoch(row):
    return 1772409600 + 3600 * row


def table(header, line, rows=range(120), foot=""):
    return "\n".join([header, *map(line, rows), foot])


def across(corner, headings, names, end=""):
    rows = [
        [name, *(str((rise if "South" in name else flat)(n, 20 + place)) for n in range(len(headings)))]
        for place, name in enumerate(names)
    ]
    return "".join(",".join(row) + end + "\n" for row in [[corner, *map(str, headings)], *rows])


def mirrored(content):
    rows = (line.split(",") for line in content.splitlines())
    return "".join(",".join([cells[0], *cells[:0:-1]]) + "\n" for cells in rows)


def in_unit(value, small, large, size=1000):
    return f"{value:.0f},{small}" if value < size else f"{value / size:.2f},{large}"


HOUR, DAY = "2026-03-04T12", "2026-05-01"
YEARS, REGIONS = range(1930, 2024), ["North", "South", "East"]
MONTHLY = [f"{2015 + n // 12}-{n % 12 + 1:02}" for n in range(120)]
TOTAL = sum(round(rise(n, 200)) for n in range(120))

UNITS = {
    "a unit for each metric": Kind(
        table(
            "time,metric,value,unit",
            lambda n: f"{hour(n)},rss,{flat(n, 500)},MB\n{hour(n)},wait,{in_unit(rise(n, 800), 'ms', 's')}",
        ),
        "wait",
        HOUR,
    ),
    "units spelt out": Kind(
        table(
            "Timestamp,Average,Unit", lambda n: f"{hour(n)},{in_unit(rise(n, 800), 'Kilobytes', 'Megabytes')}"
        ),
        "average",
        HOUR,
    ),
    "a unit an operation": Kind(
        table("score,units", lambda n: in_unit(rise(n, 800), "ns/op", "us/op")), "score"
    ),
    "a unit under another name": Kind(
        table("Zeit,Wert,Einheit", lambda n: f"{hour(n)},{in_unit(rise(n, 800), 'MiB', 'GiB', 1024)}"),
        "wert",
        HOUR,
    ),
    "a unit for some columns": Kind(
        table(
            "iterations,real_time,time_unit",
            lambda n: f"{flat(n, 900):.0f},{in_unit(rise(n, 800), 'us', 'ms')}",
        ),
        "real_time",
    ),
    "a unit that is not the count's": Kind(
        table("count,mean,unit", lambda n: f"{flat(n, 900):.0f},{in_unit(rise(n, 800), 'ms', 's')}"), "mean"
    ),
    "a unit that tells series apart": Kind(
        table("time,value,unit", lambda n: f"{hour(n)},{flat(n)},C\n{hour(n)},{rise(n, 50)},hPa"), "hpa", HOUR
    ),
    "a unit in capitals": Kind(
        table("wait,unit", lambda n: in_unit(rise(n, 800), ["ms", "MS."][n % 2], "s")), "wait"
    ),
    "a unit that wavers": Kind(
        table("time,power,uom", lambda n: f"{hour(n)},{in_unit(rise(n, 1000), 'W', 'kW')}"), "power", HOUR
    ),
}

ACROSS = {
    "a statistical office's years": Kind(
        '"Data Source","Indicators",\n\n"Last Updated Date","2026-01-28",\n\n'
        + across(
            "Country Name,Country Code,Indicator Name", YEARS, [f"{r},{r[:3]},GDP" for r in REGIONS], ","
        ),
        "south",
        "1990",
        as_frame=False,
    ),
    "years with a code": Kind(across("Area", [f"{y} [YR{y}]" for y in YEARS], REGIONS), "south", "1990"),
    "years after a letter": Kind(across("Area", [f"Y{y}" for y in YEARS], REGIONS), "south", "1990"),
    "years under an empty corner": Kind(across("", YEARS, REGIONS), "south", "1990"),
    "years for one row": Kind(across("Area", YEARS, ["South"]), "south", "1990"),
    "years for two names": Kind(
        across("Area,Item", YEARS, ["North,rye", "North,oats", "South,rye", "East,rye"]), "south", "1990"
    ),
    "years, the latest first": Kind(mirrored(across("Area", YEARS, REGIONS)), "south", "1990"),
    "years for rows without names": Kind(
        table(
            ",".join(map(str, YEARS)), lambda r: ",".join(str([flat, rise][r](n)) for n in range(94)), (1,)
        ),
        "value",
        "1990",
    ),
    "years that head series": Kind(
        table(",".join(map(str, range(1880, 2010))), lambda n: ",".join([str(rise(n)), *["9.5"] * 129])),
        "1880",
    ),
    "years for many rows": Kind(
        across("Area", YEARS, [*(f"a{n}" for n in range(150)), "South"]), "south", "1990"
    ),
    "months": Kind(across("Region", MONTHLY, REGIONS), "south", "2020-01"),
    "months by name": Kind(
        across("Region", [f"{MONTHS[n % 12]} {2015 + n // 12}" for n in range(120)], REGIONS),
        "south",
        "2020-01",
    ),
    "months as a spreadsheet shows them": Kind(
        across("Region", [f"{MONTHS[n % 12]}-{15 + n // 12}" for n in range(120)], REGIONS), "south"
    ),
    "quarters": Kind(
        across("Region", [f"{1990 + n // 4}Q{n % 4 + 1}" for n in range(120)], REGIONS), "south", "2005"
    ),
    **{
        f"periods such as {headings[0]}": Kind(across("Region", headings, REGIONS), "south")
        for headings in (
            [month.replace("-", "") for month in MONTHLY],
            [f"{2020 + n // 52}-W{n % 52 + 1:02}" for n in range(120)],
            [f"{year}/{(year + 1) % 100:02}" for year in YEARS],
            [f"Week {n}" for n in range(120)],
            [f"d_{n}" for n in range(120)],
        )
    },
    "undated months, the latest first": Kind(
        mirrored(across("Region", [f"{MONTHS[n % 12]}-{15 + n // 12}" for n in range(120)], REGIONS)), "south"
    ),
    "numbered columns that are series": Kind(
        table(
            f"commit,{','.join(f'shard_{s}' for s in range(130))}",
            lambda n: f"c{n}x,{rise(n)},{','.join([str(20 + s) for s in range(129)])}",
        ),
        "shard_0",
    ),
    "days beside coordinates": Kind(
        across(
            "Province,Country,Lat,Long",
            [f"{day(n).month}/{day(n).day}/26" for n in range(120)],
            [f",{region},{n}.5,{n}.25" for n, region in enumerate(REGIONS)],
        ),
        "south",
        DAY,
    ),
    "a row for each year": Kind(
        table(
            f"Year,{','.join(MONTHS)},Annual",
            lambda y: f"{2015 + y},{','.join(str(rise(12 * y + m)) for m in range(12))},{flat(y, 240)}",
            reversed(range(10)),
        ),
        "value",
        "2020-01",
    ),
    "a row for each year, with months by number": Kind(
        table(
            f"Year,{','.join(map(str, range(1, 13)))}",
            lambda y: f"{2015 + y},{','.join(str(rise(12 * y + m)) for m in range(12))}",
            range(10),
        ),
        "value",
        "2020-01",
    ),
    "a row for each month": Kind(
        table(
            f"Month,{','.join(map(str, range(2015, 2025)))}",
            lambda m: f"{MONTHS[m].upper()},{','.join(str(rise(12 * y + m)) for y in range(10))}",
            range(12),
        ),
        "value",
        "2020-01",
    ),
    "a row for each day": Kind(
        table(
            f"date,{','.join(f'{h:02}:00' for h in range(24))}",
            lambda d: f"{day(d)},{','.join(str(rise(24 * d + h)) for h in range(24))}",
            range(5),
        ),
        "value",
        HOUR,
    ),
}

TOTALS = {
    name: Kind(table("Day,Visits", lambda n: f"{day(n)},{rise(n, 200):.0f}", foot=foot), "visits", DAY)
    for name, foot in {
        "a total by name": f"Total,{TOTAL}",
        "a total with thousands": f'Total,"{TOTAL:,}"',
        "a total in another language": f"Gesamt,{TOTAL}",
        "a total of distinct visitors": f"\n,{TOTAL // 3}",
        "a total and an average": f"Grand Total,{TOTAL}\nAverage,250\nMax,310",
    }.items()
} | {
    "a total at the top": Kind(
        table(f"Date,Views\nTotal,{TOTAL}", lambda n: f"{day(n)},{rise(n, 200):.0f}"), "views", DAY
    ),
    "a total without times": Kind(
        table("batch,sold", lambda n: f"b{n},{rise(n, 200):.0f}", foot=f"Total,{TOTAL}"), "sold"
    ),
    "a bare sum": Kind(table("sold", lambda n: f"{rise(n, 200):.0f}", foot=f"{TOTAL}"), "sold"),
    "a total of years": Kind(
        table("Year,Sold", lambda n: f"{1900 + n},{rise(n, 200):.0f}", foot=f"Total,{TOTAL}"), "sold", "1960"
    ),
    "a total below two columns of whole numbers": Kind(
        table("Year,Sold", lambda n: f"{1900 + n},{rise(n, 200):.0f}", foot=f",{TOTAL}"), "sold", "1960"
    ),
    "a total of keys": Kind(
        table("date,shop,sold", lambda n: f"{day(n)},a,{flat(n)}\n{day(n)},b,{rise(n)}", foot=",Total,5400"),
        "b",
        DAY,
    ),
}

NAMES = {
    **{
        f"readings called {name}": Kind(
            table(f"loss,{name}", lambda n, x=x, d=d: f"{flat(n)},{rise(n, x):.{d}f}"), name
        )
        for name, x, d in [
            ("epoch_time", 60, 1),
            ("bytes_per_epoch", 1.1e9, 0),
            ("requests_per_host", 200, 0),
            ("errors_by_host", 200, 0),
            ("id", 60, 0),
            ("time", 30_000, 0),
            ("hour", 6, 2),
            ("steps", 8000, 0),
            ("index", 2000, 0),
            ("sales_to_date", 2000, 0),
        ]
    },
    "whole readings called sensor": Kind(
        table("time,sensor", lambda n: f"{hour(n)},{rise(n, 500):.0f}"), "sensor", HOUR
    ),
    "a training's log": Kind(
        table("epoch,step,val_loss_epoch", lambda n: f"{n // 4},{50 * n + 49},{rise(n)}"), "val_loss"
    ),
    "runs by step": Kind(table("step,run,loss", lambda n: f"{n},a,{flat(n)}\n{n},b,{rise(n)}"), "b"),
    "runs by step, on their own clocks": Kind(
        table(
            "run,step,wall_time,value",
            lambda n: f"a,{n},{epoch(n) - 9}.5,{flat(n)}\nb,{n},{epoch(n)}.5,{rise(n)}",
        ),
        "b",
        HOUR,
    ),
    "steps, the latest first": Kind(
        table("step,loss", lambda n: f"{n},{rise(n)}", range(119, -1, -1)), "loss"
    ),
    "seconds, the latest first": Kind(
        table("t,load", lambda n: f"{n / 2},{rise(n)}", range(119, -1, -1)), "load"
    ),
    "one name, padded on some rows": Kind(
        table("time,host,load", lambda n: f'{hour(n)},"web{" " * (n % 2)}",{rise(n)}'),
        "web",
        HOUR,
        as_frame=False,  # A frame's keys are its cells as they are, so that they can be joined on.
    ),
    "the weather": Kind(
        table("date,temp,weather", lambda n: f"{day(n)},{rise(n)},{'sun' if flat(n) > 20 else 'rain'}"),
        "temp",
        DAY,
    ),
    "a name and its code": Kind(
        table("date,land,code,sold", lambda n: f"{day(n)},North,N,{flat(n)}\n{day(n)},South,S,{rise(n)}"),
        "south",
        DAY,
    ),
    "a year and a quarter": Kind(
        table("year,quarter,gdp", lambda n: f"{1990 + n // 4},{n % 4 + 1},{rise(n)}"), "gdp", "2005"
    ),
    "a date and an hour": Kind(
        table("date,hour,load", lambda n: f"{day(n // 24)},{n % 24},{rise(n)}"), "load", HOUR
    ),
}

TIMES = {
    "the end before the start": Kind(
        table("interval_end,interval_start,kwh", lambda n: f"{hour(n + 1)},{hour(n)},{rise(n)}"), "kwh", HOUR
    ),
    "a start and an end in milliseconds": Kind(
        table("start,end,kwh", lambda n: f"{epoch(n)}000,{epoch(n + 1)}000,{rise(n)}"), "kwh", HOUR
    ),
    "a start and an end, newest first": Kind(
        table(
            "From,To,kwh", lambda n: f"{day(n):%d/%m/%Y},{day(n + 1):%d/%m/%Y},{rise(n)}", range(119, -1, -1)
        ),
        "kwh",
        DAY,
    ),
    "a date with a start and an end": Kind(
        table(
            "DATE,START TIME,END TIME,USAGE,UNITS",
            lambda n: f"{day(n // 24)},{n % 24}:00,{n % 24}:59,{rise(n)},kWh",
        ),
        "usage",
        HOUR,
    ),
    "the day of the export": Kind(
        table("exported,when,x", lambda n: f"{day(200)},{day(n)},{rise(n)}"), "x", DAY
    ),
    "a date that is out of order": Kind(
        table("shipped,ordered,sum", lambda n: f"{day(n + n * 7 % 30)},{day(n)},{rise(n)}"), "sum", DAY
    ),
    "days first, newest first": Kind(
        table("Datum,Kurs", lambda n: f"{day(n):%d.%m.%Y},{rise(n)}", range(119, -1, -1)), "kurs", DAY
    ),
    "prices as text": Kind(
        table("Date,Close", lambda n: f'"{day(n):%b %d, %Y}","${rise(n, 2000):,.2f}"', range(119, -1, -1)),
        "close",
        DAY,
    ),
    "a tracker's export": Kind(
        table("_step,_runtime,_timestamp,loss", lambda n: f"{10 * n},{3600.5 * n},{epoch(n)}.5,{rise(n)}"),
        "loss",
        HOUR,
    ),
}

HEADERS = {
    "percentiles": Kind(
        table("date,50,95,99.9", lambda n: f"{day(n)},{flat(n)},{flat(n, 40)},{rise(n, 90)}"), "99", DAY
    ),
    "channels whose readings are their names": Kind(
        table("time,1,2,3,4", lambda n: f"{hour(n)},1,2,3,{rise(n)}"), "4", HOUR
    ),
    "pandas' own names": Kind(table(",0,1", lambda n: f"{n},{flat(n)},{rise(n)}"), "1"),
    "pandas' own names, without the index": Kind(
        table("0,1,2", lambda n: f"{flat(n)},{flat(n, 9)},{rise(n)}"), "2"
    ),
    "pandas' name for a series": Kind(table(",0", lambda n: f"{day(n)},{rise(n)}"), "0", DAY),
    "years as names, beside a time": Kind(
        table("time,2001,2002,2003", lambda n: f"{hour(n)},{flat(n)},{rise(n)},{flat(n, 9)}"), "2002", HOUR
    ),
    "status codes for each host": Kind(
        table("host,200,500", lambda n: f"a,{flat(n, 900):.0f},{rise(n, 90):.0f}"), "500"
    ),
    "status codes alone": Kind(
        table("200,404,500", lambda n: f"{flat(n, 900):.0f},{flat(n, 40):.0f},{rise(n, 90):.0f}"), "500"
    ),
    "sizes for each commit": Kind(table("commit,128,256", lambda n: f"c{n}x,{flat(n)},{rise(n)}"), "256"),
    "a last comma and a title": Kind(
        table("Meter readings\ndate,a,b", lambda n: f"{day(n)},{flat(n)},{rise(n)},"),
        "b",
        DAY,
        as_frame=False,
    ),
    "a last semicolon": Kind(
        table("Datum;Wert", lambda n: f"{day(n)};{rise(n)};".replace(".", ",")), "wert", DAY, as_frame=False
    ),
    "two last tabs": Kind(table("a\tb", lambda n: f"{flat(n)}\t{rise(n)}\t\t"), "b", as_frame=False),
    "a last comma after one column": Kind(table("load", lambda n: f"{rise(n)},"), "load", as_frame=False),
    "rows named as by R": Kind(
        table('"a" "b"', lambda n: f'"{n + 1}" {flat(n)} {rise(n)}'), "b", as_frame=False
    ),
}


def _vmstat(n):
    header = "procs ---memory--- -system- ---cpu--- ---timestamp---\n r free in cs us sy id wa UTC\n" * (
        n % 20 == 0
    )
    return f"{header} 1 {flat(n, 8e5):.0f} 400 {rise(n, 700):.0f} 10 3 87 0 {hour(n)}"


def _sar(clock, foot):
    def rows(n):
        time = format(START + timedelta(minutes=10 * n), clock)
        lines = [
            f"{time}  {cpu:>3}  {(rise if cpu == '1' else flat)(n):.2f}  0.00" for cpu in ("all", "0", "1")
        ]
        return "\n".join(["", f"{time}  CPU  %user  %nice", *lines])

    return table("Linux 6.1.0 (web-1) \t03/02/26 \t_x86_64_\t(2 CPU)", rows, foot=foot)


def _pidstat(clock, commands):
    def rows(time, loads, processor):
        lines = [f"{time}  0  {900 + n}  {loads[n]}  {processor}  {commands[n]}" for n in (0, 1)]
        return "\n".join(["", f"{time}  UID  PID  %CPU  CPU  Command", *lines])

    def second(n):
        return rows(format(START + timedelta(seconds=n), clock), [flat(n, 9), rise(n)], n // 40)

    return table("Linux 6.1.0 (web-1) \t03/02/26", second, foot=rows("Average:", [9, 25], "-"))


_AVERAGES = "".join(f"\nAverage:  {row}" for row in ("CPU %user %nice", "all 20.1 0", "0 20.1 0", "1 25.2 0"))
TOOLS = {
    "vmstat with times": Kind("\n".join(map(_vmstat, range(120))), "cs", HOUR, as_frame=False),
    "sar for each processor": Kind(_sar("%H:%M:%S", _AVERAGES), "1", as_frame=False),
    "sar with a restart": Kind(
        _sar("%H:%M:%S", _AVERAGES).replace(
            "\n05:00:00", "\n04:55:00  LINUX RESTART\t(2 CPU)\n\n05:00:00", 1
        ),
        "1",
        as_frame=False,
    ),
    "sar in German": Kind(
        _sar("%H:%M:%S", _AVERAGES).replace(".", ",").replace("Average:", "Durchschn.:"), "1", as_frame=False
    ),
    "iostat with times": Kind(
        table(
            "Linux 6.1.0",
            lambda n: (
                f"\n{hour(n):%m/%d/%Y %I:%M:%S %p}\nDevice  tps  kB/s\nsda  9  {flat(n)}\nsdb  9  {rise(n)}"
            ),
        ),
        "sdb",
        as_frame=False,
    ),
    **{
        f"iostat -xt, with {header} and {len(devices)} devices": Kind(
            table(
                "Linux 6.1.0 (web-1) \t03/02/26 \t_x86_64_\t(2 CPU)",
                lambda n, form=form, header=header, devices=devices: (
                    f"\n{hour(n):{form}}\navg-cpu:  %user  %idle\n  {flat(n, 9)}  {flat(n, 80)}\n"
                    + f"\n{header}  r/s  await"
                    + "".join(f"\n{name}  9.0  {(rise if name == 'sdb' else flat)(n)}" for name in devices)
                ),
            ),
            "sdb",
            as_frame=False,
        )
        for form, header, devices in [
            ("%m/%d/%Y %I:%M:%S %p", "Device:", ["sda", "sdb"]),
            ("%m/%d/%y %H:%M:%S", "Device", ["sdb"]),
            ("%Y-%m-%dT%H:%M:%S+0000", "Device", ["sda", "sdb", "dm-0"]),
        ]
    },
    "pidstat": Kind(_pidstat("%I:%M:%S %p", ["web", "db"]), "db", as_frame=False),
    "pidstat, with two of one name": Kind(_pidstat("%H:%M:%S", ["db", "db"]), "901", as_frame=False),
    "pidstat -l": Kind(_pidstat("%H:%M:%S", ["web", "db -p 5 --fast"]), "db -p 5 --fast", as_frame=False),
    **{
        f"used and limit, as {form}": Kind(
            table("time,name,mem", lambda n, form=form: f"{hour(n)},web,{form.format(rise(n, 300))}"),
            "mem",
            HOUR,
        )
        for form in ("{}MiB / 7.6GiB", "{}MB/2GB", "{:.0f} / 1024")
    },
    "dstat": Kind(
        table("--cpu-- -dsk-\nusr sys| read", lambda n: f" {flat(n)}   3|{rise(n, 800):4.0f}k"),
        "read",
        as_frame=False,
    ),
    "sar for each processor, by twelve hours": Kind(_sar("%I:%M:%S %p", _AVERAGES), "1", as_frame=False),
}


def _series(host):
    values = [[epoch(n), str((rise if host == "b" else flat)(n))] for n in range(120)]
    return {"metric": {"__name__": "load", "host": host}, "values": values}


def _run(n, others=1):
    benches = [{"name": f"parse{m}", "value": flat(n, 20 + m), "unit": "ms"} for m in range(others)]
    value, unit = in_unit(rise(n, 800), "us", "ms").split(",")
    benches += [{"name": "render", "value": float(value), "range": "\u00b1 2", "unit": unit}]
    commit = {
        "author": {"name": "ab"[n % 2]},
        "id": f"c{n}x",
        "timestamp": f"{hour(n)}Z",
        "message": f"Fix {n}",
    }
    return {"commit": commit, "date": epoch(n) * 1000 + 90_000, "tool": "cargo", "benches": benches}


def _lines(items, **how):
    return "\n".join(json.dumps(item, **how) for item in items)


def _frame(columns, **schema):
    """Of Grafana's, from pairs of a field and its values."""
    fields, values = zip(
        ({"name": "Time", "type": "time"}, [1000 * epoch(n) for n in range(120)]), *columns, strict=True
    )
    return {"schema": {**schema, "fields": fields}, "data": {"values": values}}


def _load(host, **field):
    values = [None if n == 9 else (rise if host == "b" else flat)(n) for n in range(120)]
    return {"name": "Value", "type": "number", **field}, values


_FRAMES = [_frame([_load(host, labels={"host": host})]) for host in "ab"]
_UNTIMED = _frame([_load("b", name="load")])
_UNTIMED["data"]["values"] = [
    [*column, last] for column, last in zip(_UNTIMED["data"]["values"], [None, 30], strict=True)
]
_RESULT = [_series("a"), _series("b")]
_POINTS = {name: [{"t": epoch(n), "v": f(n)} for n in range(120)] for name, f in (("a", flat), ("b", rise))}
_JSON = {
    "Prometheus' data": (json.dumps({"resultType": "matrix", "result": _RESULT}), "host=b"),
    "Prometheus' result, by name": (json.dumps({"result": _RESULT}), "host=b"),
    "Grafana's reply": (json.dumps({"results": {"A": {"status": 200, "frames": _FRAMES}}}), "host=b"),
    "Grafana's frames, after an empty one": (
        json.dumps([{"schema": {"fields": []}, "data": {"values": []}}, *_FRAMES], indent=2),
        "host=b",
    ),
    "Grafana's queries without labels": (
        json.dumps({"response": {"results": {q: {"frames": [_frame([_load(q.lower())])]} for q in "AB"}}}),
        "query=b",
    ),
    "Grafana's frame with a null time": (json.dumps(_UNTIMED), "load"),
    "Grafana's wide frame": (json.dumps(_frame([_load("a", name="rx"), _load("b", name="tx")])), "tx"),
    "Grafana's long frames": (
        json.dumps(
            [_frame([_load(host), ({"name": "site", "type": "string"}, [host] * 120)]) for host in "ab"]
        ),
        "site=b",
    ),
    "InfluxDB's series": (
        json.dumps(
            [
                {"name": "cpu", "tags": {"host": k}, "columns": ["time", "v"], "values": _series(k)["values"]}
                for k in "ab"
            ]
        ),
        "cpu,b",
    ),
    "a history by date": (json.dumps({str(hour(n)): _run(n)["benches"] for n in range(120)}), "render"),
    "a history of suites": (
        _lines({"date": epoch(n), "suites": [{"name": "ui", "all": _run(n)["benches"]}]} for n in range(120)),
        "ui,render",
    ),
    "a history that describes its machine": (
        _lines(_run(n) | {"machine": {"mhz": flat(n, 2400)}} for n in range(120)),
        "render",
    ),
    "Prometheus' result, indented": (json.dumps(_RESULT, indent=2), "host=b"),
    "Prometheus' series, one a line": (_lines(_RESULT), "host=b"),
    "Prometheus' series, as jq prints them": (_lines(_RESULT, indent=2), "host=b"),
    "one of Prometheus' series": (json.dumps(_RESULT[1]), "host=b"),
    "times beside values": (
        _lines(
            {
                "metric": one["metric"],
                "values": [float(value) for _, value in one["values"]],
                "timestamps": [1000 * time for time, _ in one["values"]],
            }
            for one in _RESULT
        ),
        "host=b",
    ),
    "series by name": (json.dumps({"unit": "ms", "series": _POINTS}), "b"),
    "series with nested names": (
        json.dumps([{"tags": {"host": k}, "points": v} for k, v in _POINTS.items()]),
        "b",
    ),
    "a history of many benchmarks": (json.dumps([_run(n, 30) for n in range(120)]), "render"),
    "a history of one run a line": (_lines(map(_run, range(120))), "render"),
    "a history of two suites, as a script": (
        "window.BENCHMARK_DATA = "
        + json.dumps(
            {
                "entries": {
                    "a": [_run(n) | {"benches": _run(n)["benches"][:1]} for n in range(150)],
                    "b": [_run(n, 0) for n in range(120)],
                }
            },
            indent=2,
        ),
        "render",
    ),
    "a history with statistics": (
        _lines(
            {
                "datetime": str(hour(n)),
                "cpus": 8,
                "benchmarks": [
                    {"name": k, "stats": {"mean": f(n), "rounds": 5}} for k, f in (("a", flat), ("b", rise))
                ],
            }
            for n in range(120)
        ),
        "b",
    ),
}
JSON = {name: Kind(content, series, HOUR, as_frame=False) for name, (content, series) in _JSON.items()}

KINDS = UNITS | ACROSS | TOTALS | NAMES | TIMES | HEADERS | TOOLS | JSON
