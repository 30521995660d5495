"""Gives a class its public path, which is then all that a pickle of it names."""

from typing import TypeVar

T = TypeVar("T")


def public(definition: T) -> T:
    definition.__module__ = "lexo_stream"
    return definition
