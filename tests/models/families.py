"""A family written as a user would, outside the package."""

import math
from typing import NamedTuple

from lexo_stream import models


class Beta(NamedTuple):
    alpha: float
    beta: float


class Geometric(models.Family):
    parameters = ("p",)
    support = models.Support(low=0, whole=True)

    def __init__(self, alpha=1.0, beta=1.0):
        self.alpha, self.beta = alpha, beta

    def prior(self):
        return Beta(self.alpha, self.beta)

    @staticmethod
    def log_predictive(belief, x):
        a, b = belief
        return (
            math.log(a)
            + math.lgamma(b + x)
            - math.lgamma(b)
            + math.lgamma(a + b)
            - math.lgamma(a + b + x + 1)
        )

    @staticmethod
    def update(belief, x):
        return belief.alpha + 1, belief.beta + x

    @staticmethod
    def moments(belief):
        a, b = belief
        return a / (a + b), a * b / ((a + b) ** 2 * (a + b + 1))
