"""What a worker can be told, checked before it connects."""

import re
from datetime import timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from lexo_kafka.settings.connection import ConnectionSettings, Names, Seconds
from lexo_stream.detectors.settings import DetectorSettings
from lexo_stream.readings.timestamps import parse_duration

_ILLEGAL_IN_TOPIC = re.compile(r"[^A-Za-z0-9._-]")
_TOPICS = ("input_topic", "output_topic", "dead_letter_topic", "changelog_topic")


def _check_topic(name: str) -> str:
    if _ILLEGAL_IN_TOPIC.search(name) or name in ("", ".", "..") or len(name) > 249:
        raise ValueError(f"{name!r:.60} is not a topic name: use up to 249 letters, digits, '.', '_' and '-'")
    return name


def _check_field(path: str) -> str:
    if not all(path.split(".")):
        raise ValueError(f"{path!r:.60} is not a field name such as value or metrics.latency")
    return path


Topic = Annotated[str, AfterValidator(_check_topic)]
FieldPath = Annotated[str, AfterValidator(_check_field)]


class KeySettings(DetectorSettings):
    """Detector settings for the keys that match a shell-style pattern."""

    pattern: str = Field(min_length=1)


def overlay(base: DetectorSettings, changes: DetectorSettings) -> DetectorSettings:
    """`base` with what `changes` sets. Priors and a period belong to a model, and go when it does."""
    merged = base.model_dump(exclude_unset=True)
    given = changes.model_dump(exclude_unset=True, exclude={"pattern"})
    if given.get("model", base.model) != base.model:
        merged.pop("prior", None)
        merged.pop("period", None)
    prior = merged.get("prior", {}) | changes.prior
    return DetectorSettings(**(merged | given | {"prior": prior}))


class TailSettings(ConnectionSettings):
    output_topic: Topic


class WorkerSettings(ConnectionSettings):
    input_topic: Topic
    output_topic: Topic
    group: str = Field(min_length=1)
    dead_letter_topic: Topic = ""
    changelog_topic: Topic = ""
    replication_factor: int | None = Field(default=None, ge=-1, le=32767)

    format: Literal["json", "double"] = "json"
    value_fields: Names = ("value",)
    joint: bool = False
    key_field: FieldPath | None = None
    time_field: FieldPath | None = None
    late_records: Literal["process", "drop"] = "process"

    commit_interval: Annotated[Seconds, Field(le=30)] = 1.0
    key_ttl: timedelta | None = Field(default=None, gt=timedelta(0))
    max_keys: int = Field(default=1_000_000, gt=0)
    exit_at_end: bool = False
    reset_state: bool = False
    skip_lost_input: bool = False

    processes: int = Field(default=1, ge=1, le=256)
    metrics_host: str = Field(default="127.0.0.1", min_length=1)
    metrics_port: int | None = Field(default=None, ge=0, le=65535)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    detector: DetectorSettings = DetectorSettings()
    keys: tuple[KeySettings, ...] = ()

    @property
    def detectors_a_key(self) -> int:
        """A joint detector counts for each of its fields, since it is about as large."""
        return len(self.value_fields)

    def key_detectors(self) -> list[tuple[str, DetectorSettings]]:
        """Each pattern with its complete settings. The first that matches a key applies."""
        return [(rule.pattern, overlay(self.detector, rule)) for rule in self.keys]

    @model_validator(mode="before")
    @classmethod
    def _name_own_topics(cls, given: dict[str, Any]) -> dict[str, Any]:
        changelog = f"{given.get('group')}.{given.get('input_topic')}.changelog"
        names = {"dead_letter_topic": f"{given.get('output_topic')}.dlq", "changelog_topic": changelog}
        return given | {
            setting: _ILLEGAL_IN_TOPIC.sub("_", name)
            for setting, name in names.items()
            if given.get(setting) is None
        }

    @field_validator("log_level", "format", "late_records", mode="before")
    @classmethod
    def _lower_case(cls, name: Any) -> Any:
        return name.lower() if isinstance(name, str) else name

    @field_validator("key_ttl", mode="before")
    @classmethod
    def _read_key_ttl(cls, ttl: Any) -> Any:
        if ttl is None or isinstance(ttl, timedelta):
            return ttl
        return parse_duration(f"{ttl}s" if str(ttl)[-1:].isdigit() else str(ttl))

    @field_validator("replication_factor")
    @classmethod
    def _check_replication_factor(cls, factor: int | None) -> int | None:
        if factor == 0:
            raise ValueError("must be at least 1, or -1 for the broker's default")
        return factor

    @field_validator("value_fields")
    @classmethod
    def _check_value_fields(cls, paths: tuple[str, ...]) -> tuple[str, ...]:
        for path in paths:
            if paths.count(_check_field(path)) > 1:
                raise ValueError(f"{path!r:.60} is given twice")
        return paths

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        owners: dict[str, str] = {}
        for setting in _TOPICS:
            topic = getattr(self, setting)
            if owners.setdefault(topic, setting) != setting:
                raise ValueError(f"{owners[topic]} and {setting} are both {topic}: they must differ")
        if self.format == "double" and (self.key_field or self.time_field or len(self.value_fields) > 1):
            raise ValueError(
                "format double is one bare number, so it has no key_field, time_field or second value_field"
            )
        if self.joint and len(self.value_fields) < 2:
            raise ValueError("joint needs value_field at least twice")
        return self
