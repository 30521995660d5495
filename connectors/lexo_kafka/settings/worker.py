"""What a worker can be told, checked before it connects."""

import re
from datetime import timedelta
from typing import Annotated, Any, Literal, Self, get_args
from urllib.parse import unquote, urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    FilePath,
    SecretStr,
    field_validator,
    model_validator,
)

from lexo_kafka.settings.connection import ConnectionSettings, Names, Seconds, as_list, revealed
from lexo_stream.detectors.settings import DetectorSettings
from lexo_stream.readings.formats.catalog import MetricFormat
from lexo_stream.readings.histograms import check_quantile
from lexo_stream.readings.registry.client import Registry
from lexo_stream.readings.stages.aggregates import Aggregate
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


def _only_one(topics: Any) -> Any:
    if not isinstance(topics, list):
        return topics
    if len(set(map(str, topics))) != 1:
        raise ValueError(
            f"a worker reads one topic, not {' and '.join(map(str, topics)) or 'none'}. Run a group for each"
        )
    return topics[0]


def _as_lines(patterns: Any) -> Any:
    """A pattern may hold commas, so a variable has one on each line."""
    return (
        list(filter(None, map(str.strip, patterns.splitlines()))) if isinstance(patterns, str) else patterns
    )


def _as_shares(shares: Any) -> Any:
    return [shares] if isinstance(shares, int | float) else as_list(shares)


Quantile = Annotated[float, AfterValidator(check_quantile)]
Patterns = Annotated[tuple[Annotated[str, Field(min_length=1)], ...], BeforeValidator(_as_lines)]
Topic = Annotated[str, AfterValidator(_check_topic)]
FieldPath = Annotated[str, AfterValidator(_check_field)]


class KeySettings(DetectorSettings):
    """Detector settings for the keys that match a shell-style pattern."""

    pattern: str = Field(min_length=1)


def overlay(base: DetectorSettings, changes: DetectorSettings) -> DetectorSettings:
    """`base` with what `changes` sets. Priors, period, rhythm and early go with their model."""
    merged = base.model_dump(exclude_unset=True)
    given = changes.model_dump(exclude_unset=True, exclude={"pattern"})
    if given.get("model", base.model) != base.model:
        merged.pop("prior", None)
        merged.pop("period", None)
        merged.pop("rhythm", None)
        if given["model"] != "auto":
            merged.pop("early", None)
    prior = merged.get("prior", {}) | changes.prior
    return DetectorSettings(**(merged | given | {"prior": prior}))


def notice_topic_of(output_topic: str) -> str:
    return f"{output_topic}.notices"


class TailSettings(ConnectionSettings):
    output_topic: Topic


class WorkerSettings(ConnectionSettings):
    input_topic: Annotated[Topic, BeforeValidator(_only_one)]
    output_topic: Topic
    group: str = Field(min_length=1)
    dead_letter_topic: Topic = ""
    changelog_topic: Topic = ""
    replication_factor: int | None = Field(default=None, ge=-1, le=32767)

    format: Literal["json", "double", MetricFormat, "avro", "protobuf"] = "json"
    value_fields: Names = ("value",)
    joint: bool = False
    key_field: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    time_field: FieldPath | None = None
    late_records: Literal["process", "drop"] = "process"

    include: Patterns = ()
    exclude: Patterns = ()
    counter: Patterns = ()
    gauge: Patterns = ()
    drop_label: Patterns = ()
    quantile: Annotated[tuple[Quantile, ...], BeforeValidator(_as_shares)] = ()
    every: timedelta | None = Field(default=None, ge=timedelta(milliseconds=1))
    aggregate: Aggregate = "mean"
    silence: bool = False

    schema_registry: str | None = Field(default=None, repr=False)  # may hold a password
    schema_registry_username: str | None = None
    schema_registry_password: SecretStr | None = None
    schema_registry_cafile: FilePath | None = None
    schema_registry_certfile: FilePath | None = None
    schema_registry_keyfile: FilePath | None = None
    schema_registry_key_password: SecretStr | None = None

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
    def names_its_series(self) -> bool:
        """Whether the format is one whose records say what series they hold."""
        return self.format in get_args(MetricFormat)

    @property
    def notice_topic(self) -> str | None:
        """None unless some key can get a notice."""
        detectors = [self.detector, *(detector for _, detector in self.key_detectors())]
        has_notices = self.silence or any(detector.early for detector in detectors)
        return notice_topic_of(self.output_topic) if has_notices else None

    @property
    def split_remedy(self) -> str:
        """For a series that is in several partitions."""
        if not self.drop_label:
            return "Produce every series under one message key."
        return "Make the message key of labels that --drop-label keeps, or give the topic one partition."

    def registry(self) -> Registry:
        return Registry(
            self.schema_registry or "",
            user=self.schema_registry_username,
            password=revealed(self.schema_registry_password),
            ca_file=self.schema_registry_cafile,
            cert_file=self.schema_registry_certfile,
            key_file=self.schema_registry_keyfile,
            key_password=revealed(self.schema_registry_key_password),
        )

    def secrets(self) -> list[str]:
        in_url = urlsplit(self.schema_registry or "").password
        return super().secrets() + ([in_url, unquote(in_url)] if in_url else [])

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
        source = given.get("input_topic")
        source = source[0] if isinstance(source, list) and source else source
        changelog = f"{given.get('group')}.{source}.changelog"
        names = {"dead_letter_topic": f"{given.get('output_topic')}.dlq", "changelog_topic": changelog}
        return given | {
            setting: _ILLEGAL_IN_TOPIC.sub("_", name)
            for setting, name in names.items()
            if given.get(setting) is None
        }

    @field_validator("log_level", "format", "late_records", "aggregate", mode="before")
    @classmethod
    def _lower_case(cls, name: Any) -> Any:
        return name.lower() if isinstance(name, str) else name

    @field_validator("key_ttl", "every", mode="before")
    @classmethod
    def _read_duration(cls, span: Any) -> Any:
        if span is None or isinstance(span, timedelta):
            return span
        return parse_duration(f"{span}s" if str(span)[-1:].isdigit() else str(span))

    @field_validator("replication_factor")
    @classmethod
    def _check_replication_factor(cls, factor: int | None) -> int | None:
        if factor == 0:
            raise ValueError("must be at least 1, or -1 for the broker's default")
        return factor

    @field_validator("value_fields", "key_field")
    @classmethod
    def _check_fields(cls, paths: tuple[str, ...]) -> tuple[str, ...]:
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
        if self.notice_topic and _check_topic(self.notice_topic) in owners:
            raise ValueError(f"{owners[self.notice_topic]} is {self.notice_topic}, where the notices go")
        if self.format == "double" and (self.key_field or self.time_field or len(self.value_fields) > 1):
            raise ValueError(
                "format double is one bare number, so it has no key_field, time_field or second value_field"
            )
        if self.joint and len(self.value_fields) < 2:
            raise ValueError("joint needs value_field at least twice")
        if self.names_its_series and (self.key_field or self.time_field or self.value_fields != ("value",)):
            raise ValueError(
                f"format {self.format} names its own series and times, so it takes no key_field, time_field "
                "or value_field. Choose series with include and exclude"
            )
        if self.drop_label and not self.names_its_series:
            raise ValueError(f"format {self.format} has no labels for drop_label: name fewer with key_field")
        if self.quantile and self.format != "otlp":
            raise ValueError(
                "quantile is for the histograms of format otlp. For single values, use every and aggregate"
            )
        if "aggregate" in self.model_fields_set and self.every is None:
            raise ValueError("aggregate needs every, the length of a bucket")
        self._check_registry()
        return self

    def _check_registry(self) -> None:
        if self.format in ("avro", "protobuf"):
            if not self.schema_registry:
                raise ValueError(f"format {self.format} needs schema_registry, the registry's URL")
            self.registry()
        elif any(value for name, value in self if name.startswith("schema_registry")):
            raise ValueError(f"format {self.format} would ignore the schema registry: use avro or protobuf")
