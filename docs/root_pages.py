"""MkDocs hooks that put the README and CONTRIBUTING.md in the site, so that each is written once."""

import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
ROOT_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
RELATIVE_LINK = re.compile(r"\[([^\]]*)\]\((?!\w+:|#)([^)#]+)(#[^)]*)?\)")


def on_files(files, config):
    for source, page in ROOT_PAGES.items():
        files.append(File.generated(config, page, content=(ROOT / source).read_text()))
    return files


def on_page_markdown(markdown, page, **_):
    folder = ROOT if page.file.src_uri in ROOT_PAGES.values() else ROOT / "docs"

    def within_the_site(link):
        text, target, anchor = link.groups("")
        path = (folder / target).resolve()
        if path.is_relative_to(ROOT / "docs"):
            return f"[{text}]({path.relative_to(ROOT / 'docs').as_posix()}{anchor})"
        if path.parent == ROOT and path.name in ROOT_PAGES:
            return f"[{text}]({ROOT_PAGES[path.name]}{anchor})"
        # The site has no source files. A link to a missing one stays, for the strict build to refuse.
        return text if path.exists() else link[0]

    return RELATIVE_LINK.sub(within_the_site, markdown)
