"""A short check of an installed lexo-stream: the library, the commands and stored state.

Run it with the install's Python, in an empty folder. `--everything` needs every extra, Java and Maven.
`--precompiled` first checks that the default model compiles nothing, and needs an empty NUMBA_CACHE_DIR.
"""

import importlib
import json
import os
import pickle
import pkgutil
import platform
import random
import subprocess
import sys
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

from river import tree
from river.datasets import synth

import lexo_kafka
import lexo_stream
from lexo_stream import LEXO, Keyed, RewindClassifier, detect, models

ROOT = Path(__file__).resolve().parents[1]
NOISE = random.Random(1)
STEP = [NOISE.gauss(10 if row < 300 else 25, 1) for row in range(400)]


def expect(found: object, wanted: object) -> None:
    assert found == wanted, f"found {found!r}, and wanted {wanted!r}"


def command(name: str, *arguments: str) -> str:
    return subprocess.check_output([Path(sys.executable).with_name(name), *arguments], text=True)


def library() -> None:
    detector, seen = LEXO(), []
    for x in STEP:
        detector.update(x)
        if detector.drift_detected:
            seen.append(detector.changepoint)
    expect([(change.index, change.direction) for change in seen], [(300, "up")])
    expect([change.index for change in detect(STEP)], [300])
    expect([(c.key, c.index) for c in Keyed().update_many(["a"] * len(STEP), STEP)], [("a", 300)])
    early = LEXO(early=True)
    early.update_many(STEP)
    expect(LEXO.from_bytes(early.to_bytes()).parameters(), early.parameters())
    for schema in ("event", "notice"):
        assert "properties" in json.loads(files(lexo_stream).joinpath(f"{schema}.schema.json").read_text())


def commands() -> None:
    rows = [f"2026-03-01T{row // 60:02}:{row % 60:02}:00Z,{x:.3f}\n" for row, x in enumerate(STEP)]
    Path("load.csv").write_text("time,load\n" + "".join(rows))
    printed = command("lexo-stream", "detect", "load.csv", "--format", "jsonl", "--report", "load.html")
    expect([json.loads(line)["index"] for line in printed.splitlines()], [300])
    assert "<svg" in Path("load.html").read_text()

    lines = [json.dumps({"name": "load", "timestamp": row, "fields": {"x": x}}) for row, x in enumerate(STEP)]
    Path("load.jsonl").write_text("\n".join([*lines[:200], "{torn", *lines[200:]]))
    flags = "--input-format", "telegraf", "--skip-bad-rows", "--format", "jsonl"
    expect(json.loads(command("lexo-stream", "detect", "load.jsonl", *flags))["index"], 300)

    expect(command("lexo-kafka", "--version").split(), ["lexo-stream", lexo_stream.__version__])
    assert "--bootstrap-servers" in command("lexo-kafka", "run", "--help")


def nothing_was_compiled() -> None:
    command("lexo-stream", "detect", "load.csv", "--early", "--silence", "--incidents")
    expect([path.name for path in Path(os.environ["NUMBA_CACHE_DIR"]).rglob("*.nbi")], [])


def other_models() -> None:
    expect([change.index for change in LEXO(models.Poisson()).update_many([1] * 50 + [30] * 50)], [50])

    model = RewindClassifier(tree.HoeffdingTreeClassifier())
    for concept in (0, 1):
        for x, y in synth.Sine(concept, seed=concept).take(500):
            model.learn_one(x, y)
    expect(model.n_rewinds, 1)


def stored_state() -> None:
    detector = LEXO()
    detector.update_many(STEP[:305])
    twins = LEXO.from_bytes(detector.to_bytes()), pickle.loads(pickle.dumps(detector))
    expect([twin.update_many(STEP[305:]) for twin in twins], [detector.update_many(STEP[305:])] * 2)

    folders = list(ROOT.glob("tests/detectors/stored/v*"))
    assert folders
    for folder in folders:
        streams = json.loads((folder / "streams.json").read_text())
        for name in ("auto.bin", "auto.pickle", "poisson.bin"):
            load = LEXO.from_bytes if name.endswith(".bin") else pickle.loads
            stream = streams[Path(name).stem]
            found = load((folder / name).read_bytes()).update_many(stream["rest"])
            expect([[change.index, change.direction] for change in found], [e[:2] for e in stream["events"]])


def extras() -> None:
    import pyarrow.csv
    import pyarrow.parquet

    for package in (lexo_stream, lexo_kafka):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            importlib.import_module(module.name)
    pyarrow.parquet.write_table(pyarrow.csv.read_csv("load.csv"), "load.parquet")
    printed = command("lexo-stream", "detect", "load.parquet", "--format", "jsonl", "--plot", "load.png")
    expect([json.loads(line)["index"] for line in printed.splitlines()], [300])
    expect(Path("load.png").read_bytes()[:4], b"\x89PNG")


def worker() -> None:
    assert " up " in command("lexo-kafka", "demo")


def main() -> None:
    assert not Path(lexo_stream.__file__).is_relative_to(ROOT), "this is the checkout, and not an install"
    print(platform.machine(), *(f"{name} {version(name)}" for name in ("numba", "numpy", "river")), sep=", ")
    checks = [library, commands, *([nothing_was_compiled] if "--precompiled" in sys.argv else [])]
    checks += [other_models, stored_state, *([extras, worker] if "--everything" in sys.argv else [])]
    for check in checks:
        check()


if __name__ == "__main__":
    main()
