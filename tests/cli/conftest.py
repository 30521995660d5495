import pytest
from typer.testing import CliRunner

from lexo_stream.cli.commands import app


@pytest.fixture
def detect(tmp_path):
    def detect(content, *flags, output="jsonl"):
        path = tmp_path / "input.csv"
        path.write_text(content, encoding="utf-8", newline="")
        arguments = ["detect", str(path), "--format", output, *map(str, flags)]
        return CliRunner().invoke(app, arguments, catch_exceptions=False)

    return detect
