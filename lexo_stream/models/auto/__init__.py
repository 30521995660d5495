"""The default model, and the cycles that it can take out. It may import `engine` and the rest of `models`."""

from lexo_stream.models.auto.model import Auto

__all__ = ["Auto"]
