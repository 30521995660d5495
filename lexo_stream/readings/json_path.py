"""From a name such as `tags.host` or `values.0` to that field of a document, in files and in the worker."""

from functools import lru_cache
from typing import Any

ABSENT: Any = object()


def follow(document: Any, path: str) -> Any:
    """The field's value, None if the path leads through a null, or ABSENT.

    Any dot may be a step inwards or part of a field's name, and a number steps into an array. Case and
    padding count only where a field is spelt exactly so.
    """
    if type(document) is list:
        step, dot_follows, rest = path.partition(".")
        if not (step.isdecimal() and int(step) < len(document)):
            return ABSENT
        return follow(document[int(step)], rest) if dot_follows else document[int(step)]
    if type(document) is not dict:
        return None if document is None else ABSENT
    if path in document:
        return document[path]
    dot = path.find(".")
    while dot >= 0:
        if path[:dot] in document and (found := follow(document[path[:dot]], path[dot + 1 :])) is not ABSENT:
            return found
        dot = path.find(".", dot + 1)
    wanted = folded(path)
    for name, child in document.items():
        if (own := folded(name)) == wanted:
            return child
        if wanted.startswith(f"{own}.") and not path.startswith(f"{name}."):
            found = follow(child, path.split(".", own.count(".") + 1)[-1])
            if found is not ABSENT:
                return found
    return ABSENT


@lru_cache(maxsize=4096)
def folded(path: str) -> str:
    """The same for all spellings of a path."""
    return ".".join(map(str.strip, path.casefold().split(".")))
