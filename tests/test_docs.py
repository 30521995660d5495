"""The manual's examples run, and its links lead somewhere."""

import doctest
import re
import subprocess
import sys
from pathlib import Path

import pytest

import lexo_stream

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)
# The Kafka tutorial needs a broker: see kafka/cli/test_tutorial.py.
WITH_CODE = [page for page in PAGES if BLOCK.search(page.read_text()) and page.name != "tutorial-kafka.md"]
# The one for Spark needs Java, and has a test of its own.
EXAMPLES = sorted(path for path in ROOT.glob("examples/*.py") if path.name != "spark.py")


def run(script, folder):
    result = subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize("page", WITH_CODE, ids=lambda path: path.name)
def test_a_pages_code_runs_and_prints_what_it_shows(page, tmp_path):
    blocks = BLOCK.findall(page.read_text())
    (tmp_path / "page.py").write_text("\n".join(code for code, _ in blocks))
    printed = run("page.py", tmp_path)
    for _, shown in blocks:
        assert shown in printed


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_an_example_runs(example, tmp_path):
    assert run(example, tmp_path).strip()


@pytest.mark.parametrize(
    "name", ["LEXO", "smooth", "detect", "Keyed", "DriftMonitor", "RegimeFeatures", "RewindClassifier"]
)
def test_docstring_examples(name):
    examples = doctest.DocTestParser().get_doctest(getattr(lexo_stream, name).__doc__, {}, name, None, 0)
    result = doctest.DocTestRunner().run(examples)
    assert result.attempted > 0 == result.failed


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^::: (.*)", (ROOT / "docs/reference.md").read_text(), re.MULTILINE)
    homes = lexo_stream, lexo_stream.models
    public = [f"{home.__name__}.{name}" for home in homes for name in home.__all__]
    assert sorted([*listed, "lexo_stream.models"]) == sorted(public)
