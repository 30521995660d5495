"""Which detector each key gets, under the present settings or those stored with a journal."""

from collections.abc import Callable, Hashable, Sequence
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from lexo_kafka.errors import UnusableState, WorkerError
from lexo_kafka.records import Key
from lexo_kafka.settings.worker import WorkerSettings
from lexo_kafka.state.changelog import VERSION, Rules
from lexo_stream.detectors.lexo import LEXO
from lexo_stream.detectors.pipeline import Pipeline
from lexo_stream.detectors.settings import MODEL_CLASSES, MODEL_SETTINGS, DetectorSettings
from lexo_stream.detectors.shares import usable_cores
from lexo_stream.detectors.silence.silences import Silences
from lexo_stream.engine.native.memory import Array
from lexo_stream.readings.histograms import quantile_field
from lexo_stream.readings.series import Patterns, Selection, pattern_names, split_series
from lexo_stream.readings.stages.chain import Stages

# For the compiled part of a large batch. The rest of the work holds the GIL, and has a core of its own.
_THREADS = max(1, min(2, usable_cores() - 1))
_ROOMY_KEYS = 1024  # in all the partitions together


class Treatment(NamedTuple):
    watched: bool
    is_counter: bool | None
    """What --counter and --gauge say, if anything."""


class KeyRules:
    """A template detector for each key pattern. The last pattern is for all other keys."""

    def __init__(self, rules: Rules, templates: list[LEXO]) -> None:
        self.rules = rules
        self.templates = templates
        self.used: set[int] = set()
        """The places of the templates that some key was given."""
        self._selection = Selection(rules.include, rules.exclude, rules.counters, rules.gauges)
        self._tables = [Patterns([pattern]) for pattern, _ in rules.detectors[:-1]]

    @classmethod
    def from_settings(cls, settings: WorkerSettings) -> "KeyRules":
        described, templates = [], []
        for pattern, detector in [*settings.key_detectors(), ("*", settings.detector)]:
            try:
                templates.append(detector.build(settings.joint))
            except ValueError as error:
                raise WorkerError(f"{error}" + ("" if pattern == "*" else f" (keys {pattern!r})")) from None
            described.append((pattern, _with_defaults(detector, templates[-1]).model_dump_json()))
        if (settings.names_its_series or settings.every or settings.counter) and any(
            template.model.takes_labels for template in templates
        ):
            raise WorkerError("The categorical model cannot take a metric format, counters or buckets.")
        rules = Rules(
            fields=settings.value_fields,
            joint=settings.joint,
            key_field=next(iter(settings.key_field), None),
            time_field=settings.time_field,
            detectors=tuple(described),
            version=VERSION,
            judge=next(filter(None, (template.model.judge_name for template in templates)), None),
            more_key_fields=settings.key_field[1:],
            metric_format=settings.format if settings.names_its_series else None,
            include=settings.include,
            exclude=settings.exclude,
            counters=settings.counter,
            every=settings.every.total_seconds() if settings.every else None,
            aggregate=settings.aggregate,
            gauges=settings.gauge,
            drop_labels=tuple(sorted(set(settings.drop_label))),
            quantiles=settings.quantile,
            silence=settings.silence,
        )
        return cls(rules, templates)

    @property
    def series_fields(self) -> tuple[str, ...]:
        """The names of a key's detectors."""
        return (",".join(self.rules.fields),) if self.rules.joint else self.rules.fields

    def earlier(self, rules: Rules) -> "KeyRules":
        """The key rules that were in force under stored `rules`."""
        if rules == self.rules:
            return self
        try:
            stored = _detectors(rules)
            # What a topic says never chooses a module to import.
            known = {*MODEL_CLASSES, *(detector.model for detector in _detectors(self.rules))}
            for detector in stored:
                if detector.model not in known:
                    raise UnusableState(f"it was stored under the model {detector.model}, which is now unset")
            return KeyRules(rules, [detector.build(rules.joint) for detector in stored])
        except ValueError as error:
            raise UnusableState(f"the settings stored with it are not usable ({error})") from None

    def template_for(self, key: Hashable) -> LEXO:
        place = len(self._tables)
        if self._tables and isinstance(key, bytes):
            names = pattern_names(key) if self.rules.metric_format else [key.decode(errors="replace")]
            place = next((n for n, table in enumerate(self._tables) if table.match(*names)), place)
        self.used.add(place)
        return self.templates[place]

    def unused_patterns(self) -> list[str]:
        """Those that `template_for` has not chosen: they matched no key, or an earlier one always did too."""
        return [pattern for n, (pattern, _) in enumerate(self.rules.detectors[:-1]) if n not in self.used]

    def treatment(self, key: Key) -> list[Treatment]:
        """For each of the key's fields."""
        if not self._selection:
            return [Treatment(True, None)] * len(self.rules.fields)
        if self.rules.metric_format:
            fields: list[Sequence[str]] = [pattern_names(key or b"")]
        else:
            texts = [] if key is None else [key.decode(errors="replace")]
            fields = [[field, *texts] for field in self.rules.fields]
        selection = self._selection
        return [Treatment(selection.watches(*names), selection.is_counter(*names)) for names in fields]

    def gives_up(self, key: Key, earlier: "KeyRules") -> bool:
        """Whether a key that was stored under the earlier rules is no longer watched."""
        gone = set(earlier.rules.quantiles) - set(self.rules.quantiles)
        if gone and split_series(key or b"")[1] in map(quantile_field, gone):
            return True
        # A stored key that the earlier patterns do not match was chosen by a label that it has dropped.
        was, still = (any(each.watched for each in rules.treatment(key)) for rules in (earlier, self))
        return not still and (was or not self.rules.drop_labels)

    def may_rule_out(self, columns: Sequence[Array], times: Array) -> bool:
        """Whether any key's model could refuse any of these numbers. Far quicker than asking which."""
        models = [template.model for template in self.templates]
        if any(model.needs_clock for model in models) and not np.isfinite(times).all():
            return True
        return any(np.any(model.support.rules_out(column)) for model in models for column in columns)

    def label_test(self) -> Callable[[Hashable], bool] | None:
        """Tells the keys whose values are labels, or None if no key's are."""
        if not any(template.model.takes_labels for template in self.templates):
            return None
        return lambda key: bool(self.template_for(key).model.takes_labels)

    def new_pipeline(self, partitions: int = 1) -> Pipeline:
        return Pipeline(
            self.template_for,
            self.rules.fields,
            joint=self.rules.joint,
            threads=_THREADS,
            roomy_keys=_ROOMY_KEYS // partitions,
        )

    def new_stages(self) -> Stages:
        return Stages(len(self.rules.fields), self._every, self.rules.aggregate)

    def new_silences(self, origin: object) -> Silences:
        return Silences(self.series_fields, self._every, bool(self.rules.drop_labels), origin)

    @property
    def _every(self) -> timedelta | None:
        return timedelta(seconds=self.rules.every) if self.rules.every else None


def _detectors(rules: Rules) -> list[DetectorSettings]:
    return [DetectorSettings.model_validate_json(text) for _, text in rules.detectors]


def _with_defaults(detector: DetectorSettings, template: LEXO) -> DetectorSettings:
    """Spell out the library's defaults, which the release that replays the journal may have changed."""
    unset = {name for name, value in detector if value is None} - {*MODEL_SETTINGS}
    return detector.model_copy(update={name: getattr(template, name) for name in unset})
