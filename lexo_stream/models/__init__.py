"""How values are distributed within a regime: a file for each conjugate model, and `auto/` for the default.

It may import `engine`.
"""

from lexo_stream.models.auto import Auto
from lexo_stream.models.base import Model, Support
from lexo_stream.models.bernoulli import Bernoulli
from lexo_stream.models.categorical import Categorical
from lexo_stream.models.family import Family
from lexo_stream.models.independent import Independent
from lexo_stream.models.multivariate import MultivariateNormal
from lexo_stream.models.normal import Normal
from lexo_stream.models.normal_mean import NormalMean
from lexo_stream.models.normal_precision import NormalPrecision
from lexo_stream.models.rates import Exponential, Poisson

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
