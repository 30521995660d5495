"""How values are distributed within a regime."""

from .auto import Auto
from .base import Model
from .bernoulli import Bernoulli
from .normal import Normal
from .normal_mean import NormalMean
from .normal_precision import NormalPrecision
from .rates import Exponential, Poisson

__all__ = ["Auto", "Bernoulli", "Exponential", "Model", "Normal", "NormalMean", "NormalPrecision", "Poisson"]
