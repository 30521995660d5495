"""Which detector each key gets, under the present settings or those stored with a journal."""

import fnmatch
import re
from collections.abc import Callable, Hashable

from lexo_kafka.errors import UnusableState, WorkerError
from lexo_kafka.settings.worker import WorkerSettings
from lexo_kafka.state.changelog import Rules
from lexo_stream.detectors.lexo import LEXO
from lexo_stream.detectors.pipeline import Pipeline
from lexo_stream.detectors.settings import MODEL_CLASSES, DetectorSettings


class KeyRules:
    """A template detector for each key pattern. The last pattern is for all other keys."""

    def __init__(self, rules: Rules, templates: list[LEXO]) -> None:
        self.rules = rules
        self.templates = templates
        self._matchers = [re.compile(fnmatch.translate(pattern)).match for pattern, _ in rules.detectors[:-1]]

    @classmethod
    def from_settings(cls, settings: WorkerSettings) -> "KeyRules":
        described, templates = [], []
        for pattern, detector in [*settings.key_detectors(), ("*", settings.detector)]:
            try:
                templates.append(detector.build(settings.joint))
            except ValueError as error:
                raise WorkerError(f"{error}" + ("" if pattern == "*" else f" (keys {pattern!r})")) from None
            described.append((pattern, _with_defaults(detector, templates[-1]).model_dump_json()))
        fields = (settings.value_fields, settings.joint, settings.key_field, settings.time_field)
        return cls(Rules(*fields, tuple(described)), templates)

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
        if self._matchers and isinstance(key, bytes):
            text = key.decode(errors="replace")
            for matches, template in zip(self._matchers, self.templates, strict=False):
                if matches(text):
                    return template
        return self.templates[-1]

    def label_test(self) -> Callable[[Hashable], bool] | None:
        """Tells the keys whose values are labels, or None if no key's are."""
        if not any(template.model.takes_labels for template in self.templates):
            return None
        return lambda key: bool(self.template_for(key).model.takes_labels)

    def new_pipeline(self) -> Pipeline:
        return Pipeline(self.template_for, self.rules.fields, joint=self.rules.joint)


def _detectors(rules: Rules) -> list[DetectorSettings]:
    return [DetectorSettings.model_validate_json(text) for _, text in rules.detectors]


def _with_defaults(detector: DetectorSettings, template: LEXO) -> DetectorSettings:
    """Spell out the library's defaults, which the release that replays the journal may have changed."""
    unset = {name for name, value in detector if value is None} - {"period"}
    return detector.model_copy(update={name: getattr(template, name) for name in unset})
