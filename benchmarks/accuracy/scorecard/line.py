"""One figure of the scorecard."""

import math
from typing import NamedTuple


class Line(NamedTuple):
    name: str
    figure: float
    least: float = -math.inf
    most: float = math.inf

    @property
    def holds(self):
        return self.least <= self.figure <= self.most

    def __str__(self):
        bound = f">= {self.least:g}" if self.least > -math.inf else f"<= {self.most:g}"
        return f"{self.name:84}{self.figure:8.3g}  {bound:9}{'' if self.holds else 'MISSED'}"


def over_seeds(name, is_right, least, of):
    """The number of seeds for which `is_right(seed)`."""
    return Line(f"{name}, of {of}", sum(bool(is_right(seed)) for seed in range(of)), least)
