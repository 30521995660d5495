"""Lagged Bayesian online changepoint detection.

Only the public names live at this level. Data flows through the packages one way: bytes become `readings`,
`detectors` run a `models` model on the `engine` and find changepoints, and `reports` show them.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lexo_stream import models
    from lexo_stream.adapters.features import RegimeFeatures
    from lexo_stream.adapters.monitor.drift_monitor import DriftMonitor
    from lexo_stream.adapters.rewind import RewindClassifier, RewindRegressor
    from lexo_stream.detectors.changepoint import Changepoint, Estimate
    from lexo_stream.detectors.lexo import EXO, LEXO
    from lexo_stream.detectors.many.keyed import Keyed
    from lexo_stream.detectors.notice import Notice
    from lexo_stream.detectors.smoothing import Smoothed, smooth
    from lexo_stream.reports.changes import Changes, detect
    from lexo_stream.reports.incidents.finished import Incident
    from lexo_stream.reports.plotting import plot

__version__ = "0.4.0"

__all__ = [
    "EXO",
    "LEXO",
    "Changepoint",
    "Changes",
    "DriftMonitor",
    "Estimate",
    "Incident",
    "Keyed",
    "Notice",
    "RegimeFeatures",
    "RewindClassifier",
    "RewindRegressor",
    "Smoothed",
    "detect",
    "models",
    "plot",
    "smooth",
]

# Imported on first use, so that the commands answer --help without loading numba and River.
_HOMES = {
    "Changepoint": "detectors.changepoint",
    "Estimate": "detectors.changepoint",
    "Changes": "reports.changes",
    "detect": "reports.changes",
    "Incident": "reports.incidents.finished",
    "Keyed": "detectors.many.keyed",
    "EXO": "detectors.lexo",
    "LEXO": "detectors.lexo",
    "Notice": "detectors.notice",
    "DriftMonitor": "adapters.monitor.drift_monitor",
    "RegimeFeatures": "adapters.features",
    "RewindClassifier": "adapters.rewind",
    "RewindRegressor": "adapters.rewind",
    "plot": "reports.plotting",
    "Smoothed": "detectors.smoothing",
    "smooth": "detectors.smoothing",
}

# Pickles of release 0.1 name these modules, and want only public names from them.
for _released in ("changepoint", "detector", "features", "plotting", "rewind", "smoothing"):
    sys.modules[f"{__name__}.{_released}"] = sys.modules[__name__]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "models":
            return importlib.import_module(".models", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        found = globals()[name] = getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
        return found


def __dir__() -> list[str]:
    return __all__
