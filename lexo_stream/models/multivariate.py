"""Several normal columns with an unknown mean and covariance."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lexo_stream import validation
from lexo_stream.engine.kernels import (
    MAX_WARMUP,
    Blueprint,
    Frame,
    Kernels,
    Parameter,
    Point,
    Regime,
    add_evidence,
    write_all,
)
from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.lanes import WIDTH, load, store
from lexo_stream.engine.native.memory import Array, Floats, cells, filled, record, shift, stack, view
from lexo_stream.engine.native.vectormath import log, log_rising
from lexo_stream.models.base import LARGEST_VALUE, Model, check_positive
from lexo_stream.models.effects import mean_effect, spread_effect
from lexo_stream.models.learning import LEARNER_SIZE, fresh_learner, given_or, keep_learning, preview

MAX_COLUMNS = 16

# A belief's rows: these three, the mean, and psi as L D L', a column after another with D on the diagonal.
# In that form a point costs columns² steps, and psi stays positive definite.
_KAPPA, _NU, _LOG_DETERMINANT, _MEAN = range(4)
SHAPE = record(columns=int, rows=int)  # then the prior as a belief, with NaN for what is learnt
_PRIOR_AT = cells(SHAPE)
_ERRORS_SIZE = MAX_COLUMNS * WIDTH

_WEAK_KAPPA = 0.01
_SPARE_DEGREES = 4  # the fewest with which a variance has a variance
# Among up to 120 correlations some stray by chance, so each move is cut by this many standard errors.
_CORRELATION_DOUBT = 1.5


class MultivariateNormal(Model):
    """Up to 16 columns under a Normal-Inverse-Wishart prior, so that a change in correlation shows too.

    It takes a sequence or a dict of numbers; a point with any value missing is missing. Parameters are named
    as in `mean[a]`, `variance[a]` and `correlation[a,b]`. A correlation's moments are a large-sample
    approximation.

    Parameters
    ----------
    mu
        The prior mean: a number, or one for each column. Left out, the medians of the first values.
    kappa
        How many points `mu` is worth; 0.01 if left out.
    nu
        The Inverse-Wishart's degrees of freedom, above the number of columns less 1; 4 above it if left out.
    psi
        Its scale matrix, or a number for that multiple of the identity. Left out, a diagonal that matches the
        noise of the first values.
    """

    takes_columns = True

    def __init__(
        self,
        mu: float | Sequence[float] | None = None,
        kappa: float | None = None,
        nu: float | None = None,
        psi: float | Sequence[Sequence[float]] | None = None,
    ) -> None:
        check_positive(kappa=kappa)
        if nu is not None:
            validation.real("nu", nu, 0, 1e12, "(]")
        self.mu, self.kappa, self.nu, self.psi = _plain("mu", mu), kappa, nu, _plain("psi", psi)
        self._prior(self.least_columns)

    @property
    def least_columns(self) -> int:
        return max(len(np.atleast_1d(self.mu)), len(np.atleast_1d(self.psi)))

    def _prior(self, columns: int) -> Array:
        validation.whole("the number of columns", columns, 1, MAX_COLUMNS)
        for name, value, shape in (("mu", self.mu, (columns,)), ("psi", self.psi, (columns, columns))):
            if np.shape(value) not in ((), shape):
                raise ValueError(
                    f"wrong dimension: {name} has shape {np.shape(value)}, for {columns} columns"
                )
        nu = self.nu or columns + _SPARE_DEGREES
        if nu <= columns - 1:
            raise ValueError(f"nu must be above {columns - 1} for {columns} columns, not {nu!r}")
        factors = np.diag(np.full(columns, np.nan)) if self.psi is None else _factorise(self.psi, columns)
        mean = np.broadcast_to(np.nan if self.mu is None else self.mu, columns)
        return np.concatenate(
            [[self.kappa or _WEAK_KAPPA, nu, 0.0], mean, factors.T[np.triu_indices(columns)]]
        )

    def blueprint(self, columns: int) -> Blueprint:
        prior, learning = self._prior(columns), self.mu is None or self.psi is None
        singles = [Parameter(name, (column,)) for column in range(columns) for name in ("mean", "variance")]
        pairs = [Parameter("correlation", (a, b)) for a in range(columns) for b in range(a + 1, columns)]
        return Blueprint(
            Kernels(observe, describe, compare, learn),
            len(prior),
            (*singles, *pairs),
            settings=np.append(filled(SHAPE, columns=columns, rows=len(prior)), prior),
            context=np.tile(fresh_learner(), columns),
            warmup=MAX_WARMUP if learning else 0,
        )


def _plain(name: str, value: Any) -> Any:
    if value is None:
        return None
    try:
        array = np.asarray(value, float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must hold numbers only, not {value!r}") from None
    if not (np.abs(array) <= LARGEST_VALUE).all():
        raise ValueError(f"{name} must hold finite numbers within {LARGEST_VALUE:g}")
    return array.tolist()


def _factorise(psi: Any, columns: int) -> Array:
    matrix = np.array(psi) if np.ndim(psi) else psi * np.eye(columns)
    if not np.allclose(matrix, matrix.T, atol=0) or np.linalg.eigvalsh(matrix).min() <= 0:
        raise ValueError("psi must be symmetric and positive definite")
    root = np.linalg.cholesky(matrix)
    factors: Array = np.tril(root / np.diag(root), -1) + np.diag(np.diag(root) ** 2)
    return factors


@inlined
def _columns(frame: Frame) -> int:
    columns: int = view(SHAPE, frame.settings).columns
    return columns


@inlined
def _learner(frame: Frame, column: int) -> Frame:
    return Frame(frame.settings, shift(frame.context, column * LEARNER_SIZE), *frame[2:])


@inlined
def _factor_row(columns: int, row: int, column: int) -> int:
    return _MEAN + columns + column * columns - column * (column + 1) // 2 + row


def learn(frame: Frame, values: Floats, count: int, step: int) -> None:
    for column in range(_columns(frame)):
        preview(_learner(frame, column), shift(values, column), count, step, True)


def observe(frame: Frame, point: Point) -> None:
    columns, stride, errors = _columns(frame), frame.stride, stack(_ERRORS_SIZE)
    if not _begin(frame, point):
        return
    for first in range(0, frame.size, WIDTH):
        belief = shift(frame.beliefs, first)
        kappa, nu = load(belief, _KAPPA * stride), load(belief, _NU * stride)
        gain = 1.0 / (kappa + 1.0)
        for column in range(columns):
            mean = load(belief, (_MEAN + column) * stride)
            store(errors, column * WIDTH, point.values[column] - mean)
            store(belief, (_MEAN + column) * stride, mean + gain * load(errors, column * WIDTH))

        # psi += weight * error error', by Gill, Golub, Murray and Saunders' method C1.
        weight = shrinkage = kappa * gain
        for column in range(columns):
            pivot, error = _factor_row(columns, column, column) * stride, load(errors, column * WIDTH)
            diagonal = load(belief, pivot) + weight * error * error
            step, weight = weight * error / diagonal, weight * (load(belief, pivot) / diagonal)
            store(belief, pivot, diagonal)
            for row in range(column + 1, columns):
                cell = pivot + (row - column) * stride
                store(errors, row * WIDTH, load(errors, row * WIDTH) - error * load(belief, cell))
                store(belief, cell, load(belief, cell) + step * load(errors, row * WIDTH))

        growth, log_determinant = log(shrinkage / weight), load(belief, _LOG_DETERMINANT * stride)
        gammas = log_rising(0.5 * (nu + 1.0 - columns), 0.5 * columns, 1.0 / shrinkage)
        add_evidence(frame, first, gammas - 0.5 * (log_determinant + (nu + 1.0) * growth))
        store(belief, _KAPPA * stride, kappa + 1.0)
        store(belief, _NU * stride, nu + 1.0)
        store(belief, _LOG_DETERMINANT * stride, log_determinant + growth)


@compiled
def _begin(frame: Frame, point: Point) -> bool:
    """Give the newborn its prior, and say whether the point is whole."""
    columns, stride, prior = _columns(frame), frame.stride, shift(frame.settings, _PRIOR_AT)
    newborn, whole = shift(frame.beliefs, frame.size - 1), True
    for row in range(view(SHAPE, frame.settings).rows):
        newborn[row * stride] = prior[row]
    for column in range(columns):
        value = Point(shift(point.values, column), point.position, point.time)
        first_values, pivot = (
            keep_learning(_learner(frame, column), value, True),
            _factor_row(columns, column, column),
        )
        newborn[(_MEAN + column) * stride] = given_or(
            prior[_MEAN + column], given_or(first_values.centre, 0.0)
        )
        newborn[pivot * stride] = given_or(prior[pivot], (prior[_NU] - columns + 1.0) * first_values.size**2)
        newborn[_LOG_DETERMINANT * stride] += math.log(newborn[pivot * stride])
        whole &= not math.isnan(point.values[column])
    return whole


@compiled
def _psi(regime: Regime, columns: int, a: int, b: int) -> float:
    """The entry at a <= b."""
    entry = 0.0
    for column in range(a + 1):
        left = 1.0 if column == a else regime.belief[_factor_row(columns, a, column) * regime.stride]
        right = 1.0 if column == b else regime.belief[_factor_row(columns, b, column) * regime.stride]
        entry += left * regime.belief[_factor_row(columns, column, column) * regime.stride] * right
    return entry


@compiled
def _correlation(regime: Regime, columns: int, a: int, b: int) -> float:
    roots = math.sqrt(_psi(regime, columns, a, a)) * math.sqrt(_psi(regime, columns, b, b))
    return min(max(_psi(regime, columns, a, b) / roots, -1.0 + 1e-12), 1.0 - 1e-12)


@inlined
def _degrees(regime: Regime, columns: int) -> float:
    """Those of one column's variance, which is Inverse-Gamma(degrees / 2, psi / 2)."""
    degrees: float = regime.belief[_NU * regime.stride] - columns + 1.0
    return degrees


def describe(frame: Frame, regime: Regime, moments: Floats) -> None:
    columns = _columns(frame)
    degrees, kappa, at = _degrees(regime, columns), regime.belief[_KAPPA * regime.stride], 4 * columns
    for a in range(columns):
        variance = _psi(regime, columns, a, a) / (degrees - 2.0) if degrees > 2.0 else math.inf
        doubt = 2.0 * variance * variance / (degrees - 4.0) if degrees > 4.0 else math.inf
        write_all(
            shift(moments, 4 * a),
            (regime.belief[(_MEAN + a) * regime.stride], variance / kappa, variance, doubt),
        )
        for b in range(a + 1, columns):
            correlation = _correlation(regime, columns, a, b)
            write_all(
                shift(moments, at), (correlation, (1.0 - correlation * correlation) ** 2 / (degrees + 1.0))
            )
            at += 2


def compare(frame: Frame, before: Regime, after: Regime, effects: Floats) -> None:
    columns = _columns(frame)
    old_degrees, new_degrees, at = _degrees(before, columns), _degrees(after, columns), 2 * columns
    doubt = _CORRELATION_DOUBT * math.sqrt(1.0 / old_degrees + 1.0 / new_degrees)
    for a in range(columns):
        variances = _psi(before, columns, a, a) / old_degrees, _psi(after, columns, a, a) / new_degrees
        move = after.belief[(_MEAN + a) * after.stride] - before.belief[(_MEAN + a) * before.stride]
        write_all(shift(effects, 2 * a), (mean_effect(move, *variances), spread_effect(*variances)))
        for b in range(a + 1, columns):
            # On Fisher's scale, bounded like a spread: a large step in two columns looks like correlation
            # too.
            move = math.atanh(_correlation(after, columns, a, b)) - math.atanh(
                _correlation(before, columns, a, b)
            )
            effects[at] = math.copysign(min(max(abs(move) - doubt, 0.0), 2.0), move)
            at += 1
