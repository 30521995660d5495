"""Lagged Bayesian online changepoint detection."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import models
    from .changepoint import Changepoint, Estimate
    from .detector import EXO, LEXO
    from .features import RegimeFeatures
    from .plotting import plot
    from .rewind import RewindClassifier, RewindRegressor
    from .smoothing import smooth

__all__ = [
    "EXO",
    "LEXO",
    "Changepoint",
    "Estimate",
    "RegimeFeatures",
    "RewindClassifier",
    "RewindRegressor",
    "models",
    "plot",
    "smooth",
]

# Imported on first use, so that the commands answer --help without loading numba and River.
_HOMES = {
    "Changepoint": "changepoint",
    "Estimate": "changepoint",
    "EXO": "detector",
    "LEXO": "detector",
    "RegimeFeatures": "features",
    "RewindClassifier": "rewind",
    "RewindRegressor": "rewind",
    "plot": "plotting",
    "smooth": "smoothing",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "models":
            return importlib.import_module(".models", __name__)
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("lexo-stream")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
