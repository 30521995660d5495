"""A detector described in text, as flags, environment variables and settings files give it."""

import ast
import importlib
import inspect
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError, field_serializer, field_validator

from lexo_stream.readings.timestamps import parse_duration

if TYPE_CHECKING:
    from lexo_stream.detectors.lexo import LEXO

MODEL_CLASSES = {
    "auto": "Auto",
    "normal": "Normal",
    "normal-mean": "NormalMean",
    "normal-precision": "NormalPrecision",
    "poisson": "Poisson",
    "bernoulli": "Bernoulli",
    "exponential": "Exponential",
    "categorical": "Categorical",
    "multivariate-normal": "MultivariateNormal",
}
MODEL_SETTINGS = ("period", "rhythm")
"""Those that are arguments of the default model."""


class DetectorSettings(BaseModel):
    """The arguments of LEXO and of its model. One that is None takes the library's default."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    model: str = "auto"
    prior: dict[str, float] = {}
    period: int | timedelta | None = None
    lag: int | None = None
    hazard: float | str | None = None
    threshold: float | None = None
    warning_threshold: float | None = None
    direction: Literal["both", "up", "down"] | None = None
    min_size: int | None = None
    min_effect: float | None = None
    max_hypotheses: int | Literal["none"] | None = None
    prune: float | None = None
    min_change: float | None = None
    min_score: float | None = None
    rhythm: bool | None = None
    early: bool | None = None

    def build(self, joint: bool = False) -> "LEXO":
        """Make the detector, over several columns if `joint`. A bad setting is a ValueError that names it."""
        from lexo_stream.detectors.lexo import LEXO

        arguments = self.model_dump(exclude={"model", "prior", *MODEL_SETTINGS}, exclude_none=True)
        if self.max_hypotheses == "none":
            arguments["max_hypotheses"] = None
        if isinstance(self.hazard, str):
            arguments["hazard"] = _gap_distribution(self.hazard)
        try:
            return LEXO(self._build_model(joint), **arguments)
        except TypeError as error:
            raise ValueError(str(error)) from error

    def _build_model(self, joint: bool) -> Any:
        family = _model_class(self.model)
        accepted = inspect.signature(family).parameters
        priors = [name for name in accepted if name not in MODEL_SETTINGS]
        for name in self.prior:
            if name not in priors:
                known = ", ".join(priors) or "none"
                raise ValueError(f"the {self.model} model has no prior named {name!r}; it has: {known}")
        # A whole number goes as an int, since some arguments are counts.
        arguments: dict[str, Any] = {
            name: int(value) if value.is_integer() and abs(value) < 2**53 else value
            for name, value in self.prior.items()
        }
        for name in MODEL_SETTINGS:
            if (value := getattr(self, name)) is not None:
                if name in accepted:
                    arguments[name] = value
                elif value:  # Another model has no rhythm to turn off.
                    raise ValueError(f"{name} needs the auto model, not {self.model}")
        model = family(**arguments)
        if self.model == "multivariate-normal":
            if not joint:
                raise ValueError("the multivariate-normal model needs --joint and several value fields")
            return model
        if joint and model.takes_labels:
            raise ValueError(f"the {self.model} model watches each field on its own: leave out --joint")
        return _model_class("lexo_stream.models:Independent")(model) if joint else model

    @field_validator("model")
    @classmethod
    def _check_model(cls, name: str) -> str:
        module, _, attribute = name.partition(":")
        if all(part.isidentifier() for part in [*module.split("."), attribute]):
            return name
        if name.lower() not in MODEL_CLASSES:
            raise ValueError(f"{name!r} is not one of {', '.join(MODEL_CLASSES)}, or package.module:Class")
        return name.lower()

    @field_validator("prior", mode="before")
    @classmethod
    def _read_prior(cls, prior: Any) -> Any:
        """Take `NAME=VALUE` pairs, in a list or with commas between them, as well as a table."""
        if not isinstance(prior, str | list | tuple):
            return prior
        text = prior if isinstance(prior, str) else ",".join(map(str, prior))
        values = {}
        for pair in filter(str.strip, text.split(",")):
            name, equals, value = pair.partition("=")
            if not equals:
                raise ValueError(f"{pair!r} is not NAME=VALUE, such as alpha=1")
            values[name.strip()] = value.strip()
        return values

    @field_validator("period", mode="before")
    @classmethod
    def _read_period(cls, period: Any) -> Any:
        if isinstance(period, str):
            return int(period) if period.strip().isdecimal() else parse_duration(period)
        if isinstance(period, float | bool):
            raise ValueError(f"{period!r} is not a whole number of points or a duration such as 1d")
        return period

    @field_serializer("period", when_used="json")
    def _write_period(self, period: int | timedelta | None) -> int | str | None:
        return f"{period.total_seconds():f}s" if isinstance(period, timedelta) else period

    @field_validator("hazard")
    @classmethod
    def _read_hazard(cls, hazard: float | str | None) -> float | str | None:
        if not isinstance(hazard, str):
            return hazard
        numerator, slash, denominator = hazard.partition("/")
        try:
            return float(numerator) / (float(denominator) if slash else 1.0)
        except (ValueError, ZeroDivisionError):
            _parse_call(hazard)
            return hazard.strip()

    @field_validator("min_change", mode="before")
    @classmethod
    def _read_min_change(cls, share: Any) -> Any:
        if not isinstance(share, str):
            return share
        number = share.strip().removesuffix("%")
        try:
            return float(number) / (1 if number == share.strip() else 100)
        except ValueError:
            raise ValueError(f"{share!r} is not a share such as 5% or 0.05") from None

    @field_validator("max_hypotheses", mode="before")
    @classmethod
    def _read_max_hypotheses(cls, cap: Any) -> Any:
        if not isinstance(cap, str):
            return cap
        if cap.strip().lower() == "none":
            return "none"
        if not cap.strip().isdecimal():
            raise ValueError(f"{cap!r} is not a whole number or 'none'")
        return int(cap)


def explain(error: ValidationError) -> str:
    """Each refused setting by its flag's name, without pydantic's decoration."""
    return "; ".join(
        f"--{str(problem['loc'][0]).replace('_', '-')}: {problem['msg'].removeprefix('Value error, ')}"
        for problem in error.errors()
    )


def _model_class(name: str) -> Any:
    from lexo_stream.models import Model

    path = f"lexo_stream.models:{MODEL_CLASSES[name]}" if name in MODEL_CLASSES else name
    module, _, attribute = path.partition(":")
    try:
        family = getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError) as error:
        raise ValueError(f"cannot load the model {name}: {error}") from error
    if not (inspect.isclass(family) and issubclass(family, Model)):
        raise ValueError(f"{name} is not a model class")
    return family


def _parse_call(text: str) -> tuple[str, list[float], dict[str, float]]:
    """Split `nbinom(5, p=0.02)` into a name and its numbers, running nothing."""
    try:
        match ast.parse(text.strip(), mode="eval").body:
            case ast.Call(func=ast.Name(id=name), args=positional, keywords=named):
                keywords = {str(keyword.arg): _number(keyword.value) for keyword in named}
                return name, [_number(node) for node in positional], keywords
    except (SyntaxError, ValueError, ArithmeticError, RecursionError):
        pass
    raise ValueError(
        f"{text!r:.60} is not a number, a fraction such as 1/250, or a distribution such as nbinom(5, 0.02)"
    )


def _number(node: ast.expr) -> float:
    match node:
        case ast.Constant(value=int(value) | float(value)):
            return value
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -_number(operand)
        case ast.BinOp(left=left, op=ast.Div(), right=right):
            return _number(left) / _number(right)
    raise ValueError("not a number")


def _gap_distribution(text: str) -> Any:
    from scipy import stats

    name, positional, keywords = _parse_call(text)
    family = getattr(stats, name, None)
    if not isinstance(family, stats.rv_discrete):
        raise ValueError(f"hazard: {name} is not a discrete distribution of scipy.stats, such as nbinom")
    try:
        return family(*positional, **keywords)
    except TypeError as error:
        raise ValueError(f"hazard: {name} takes the arguments {family.shapes}, and loc") from error
