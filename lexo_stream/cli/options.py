"""The flags that `lexo-stream` and `lexo-kafka` share."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from lexo_stream import __version__

_MODELS = (
    "auto, normal, normal-mean, normal-precision, poisson, bernoulli, exponential, "
    "categorical, multivariate-normal, or your own package.module:Class."
)
# name: (type, metavar, help). DetectorSettings parses the text, so that flags and files agree.
_DETECTOR_FLAGS: dict[str, tuple[Any, str, str]] = {
    "model": (str, "NAME", _MODELS),
    "prior": (list[str], "NAME=VALUE", "A prior of the model; repeat for more. The rest are learnt."),
    "min_score": (float, "P", "The least score to report: lower for more events, higher for fewer."),
    "early": (bool, "", "Also give a notice within three points, when a series leaves its usual range."),
    "rhythm": (bool, "", "Learn the day, week or year from the times."),
    "period": (str, "N|DURATION", "A cycle that the times do not show: points (288) or time (6h)."),
    "lag": (int, "N", "How many later points refine each decision."),
    "hazard": (
        str,
        "P",
        "The prior chance of a change at each point (0.004, 1/250), "
        "or a scipy distribution of regime lengths: 'nbinom(5, 0.02)'.",
    ),
    "threshold": (float, "P", "The probability at which a change is confirmed."),
    "warning_threshold": (float, "P", "The probability at which the detector warns."),
    "direction": (str, "both|up|down", "Which changes to report."),
    "min_size": (int, "N", "An excursion of fewer points is no change."),
    "min_effect": (float, "SD", "Nor is a smaller one, in standard deviations or the like."),
    "min_change": (str, "SHARE", "Nor is a move of less than this share of the old value: 5% or 0.05."),
    "max_hypotheses": (str, "N|none", "How many regime starts to track. 'none' is exact, and slows down."),
    "prune": (float, "P", "Drop run lengths below this probability."),
}
# Written out, since asking the library would load it. A test holds them to the real ones.
SHOWN_DEFAULTS = {
    "model": "auto",
    "min_score": "0.5",
    "rhythm": "on",
    "lag": "15",
    "hazard": "0.001",
    "threshold": "0.99",
    "warning_threshold": "0.5",
    "direction": "both",
    "min_size": "6",
    "min_effect": "0.1",
    "min_change": "0",
    "max_hypotheses": "40",
    "prune": "0",
}


def with_detector_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's `detector` parameter with a flag for each field of DetectorSettings.

    The command receives, as `detector`, a dict of only the flags that were given.
    """

    @functools.wraps(command)
    def collect(**arguments: Any) -> None:
        flags = {name: arguments.pop(name, None) for name in _DETECTOR_FLAGS}
        given = {name: value for name, value in flags.items() if value not in (None, [])}
        command(**arguments, detector=given)

    signature = inspect.signature(command, eval_str=True)
    parameters = [parameter for name, parameter in signature.parameters.items() if name != "detector"]
    for name, (kind, metavar, description) in _DETECTOR_FLAGS.items():
        flag = "--" + name.replace("_", "-")
        flag += f"/--no-{name}" if kind is bool else ""
        default = SHOWN_DEFAULTS.get(name, False)
        option = typer.Option(
            flag, metavar=metavar or None, help=description, show_default=default, rich_help_panel="Detector"
        )
        annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )
    collect.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    collect.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return collect


def _without_types_on_switches(parameters: list[Any]) -> list[Any]:
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


class PlainCommand(TyperCommand):
    """Its help shows a switch as one, where Typer's own would have it take a <bool>."""

    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types_on_switches(super().get_params(ctx))


class PlainGroup(TyperGroup):
    """The same for the options before a command."""

    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types_on_switches(super().get_params(ctx))


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"lexo-stream {__version__}")
        raise typer.Exit


VersionOption = Annotated[
    bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
]
