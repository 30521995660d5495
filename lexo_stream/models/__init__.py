"""How values are distributed within a regime."""

from .auto import Auto
from .base import Model, Support
from .bernoulli import Bernoulli
from .categorical import Categorical
from .family import Family
from .independent import Independent
from .multivariate import MultivariateNormal
from .normal import Normal
from .normal_mean import NormalMean
from .normal_precision import NormalPrecision
from .rates import Exponential, Poisson

__all__ = [
    "Auto",
    "Bernoulli",
    "Categorical",
    "Exponential",
    "Family",
    "Independent",
    "Model",
    "MultivariateNormal",
    "Normal",
    "NormalMean",
    "NormalPrecision",
    "Poisson",
    "Support",
]
