"""A retrained model's trial against the one that it would replace."""

import dataclasses
import math
from typing import Any

# About 100 samples pick the model that answers, and about 500 the one that stays.
_QUICK_FADE = 0.99
_SLOW_FADE = 0.998
# In standard errors: the gain that ends a trial early, and the gain needed when it runs out. The first is
# high because a tree that has just split is truly worse for a while, and better afterwards.
_DECISIVE = 10.0
_SUFFICIENT = 2.0


@dataclasses.dataclass
class Trial:
    """A gain is the old model's error less the fresh one's. The fields are stored in pickles."""

    old: Any
    fresh: Any
    samples: int = 0
    recent_gain: float = 0.0
    lasting_gain: float = 0.0
    lasting_variance: float = 0.0

    def record(self, gain: float) -> None:
        self.samples += 1
        self.recent_gain = _QUICK_FADE * self.recent_gain + gain
        self.lasting_gain = _SLOW_FADE * self.lasting_gain + gain
        self.lasting_variance = _SLOW_FADE**2 * self.lasting_variance + gain * gain

    @property
    def leader(self) -> Any:
        """The model that has erred less of late."""
        return self.old if self.recent_gain < 0 else self.fresh

    @property
    def winner(self) -> Any:
        """Were the trial to end now. The old model knows more, so a draw is its win."""
        return self.fresh if self._gain_exceeds(_SUFFICIENT) else self.old

    @property
    def decided(self) -> bool:
        """Only the fresh model can win early: it starts with less, and may need time."""
        return self._gain_exceeds(_DECISIVE)

    def _gain_exceeds(self, standard_errors: float) -> bool:
        return self.lasting_gain > standard_errors * math.sqrt(self.lasting_variance)
