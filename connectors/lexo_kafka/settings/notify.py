"""What `lexo-kafka notify` can be told."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from lexo_kafka.settings.connection import ConnectionSettings, Seconds, as_list, as_seconds, is_url
from lexo_kafka.settings.worker import Patterns, Topic

# Other braces are left alone, since a link may hold JSON or a PromQL selector.
LINK_PLACEHOLDER = re.compile(r"\{([A-Za-z_][\w./-]*)\}")

_LINK_NAMES = ("from", "to", "from_iso", "to_iso", "labels")
_LONGEST_LINK = 2000
_LONGEST_TOPIC_NAME = 249


def _check_url(url: SecretStr) -> SecretStr:
    if not is_url(re.sub(r"^(https?://)[!-.0-9:->A-~]*@", r"\1", url.get_secret_value())):
        raise ValueError("expected a URL such as https://example.com/path")
    return url


def _check_link(template: str) -> str:
    if not re.match(r"https?://[^\s/?#]", template) or len(template) > _LONGEST_LINK:
        raise ValueError(f"expected an http or https URL of up to {_LONGEST_LINK:,} characters")
    for name in LINK_PLACEHOLDER.findall(template):
        if name not in _LINK_NAMES and not re.match(r"label\..", name):
            known = ", ".join(f"{{{each}}}" for each in _LINK_NAMES)
            raise ValueError(
                f"{{{name}}} is not known. Write {{label.{name}}} for a label, or one of {known}"
            )
    return template


def _as_words(urls: Any) -> Any:
    """A URL may hold commas, so a variable has spaces or line breaks between several."""
    return urls.split() if isinstance(urls, str) else urls


def _as_span(span: Any) -> Any:
    return 0 if re.fullmatch(r"0+\s*(ms|min|[smhdw])", str(span)) else as_seconds(span)


SecretUrls = Annotated[
    tuple[Annotated[SecretStr, AfterValidator(_check_url)], ...], BeforeValidator(_as_words)
]
# Apprise itself checks these, when the receivers are made.
AppriseUrls = Annotated[tuple[SecretStr, ...], BeforeValidator(_as_words)]
LowerCase = BeforeValidator(lambda name: str(name).lower())
Span = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_as_span)]


class NotifySettings(ConnectionSettings):
    output_topic: Topic
    group: str = Field(min_length=1)
    replication_factor: int | None = Field(default=None, ge=-1, le=32767)

    webhook: SecretUrls = ()
    alertmanager: SecretUrls = ()
    apprise: AppriseUrls = ()
    link: Annotated[str, AfterValidator(_check_link)] | None = None

    min_series: int = Field(default=1, ge=1)
    min_severity: Annotated[Literal["info", "warning", "critical"], LowerCase] = "info"
    group_by: Annotated[tuple[Annotated[str, Field(min_length=1)], ...], BeforeValidator(as_list)] = ()
    critical: Patterns = ()
    direction: Annotated[Literal["both", "up", "down"], LowerCase] = "both"
    notify_within: Span = 60.0
    settle: Seconds | None = None
    """None is a day or 100 points, whichever is longer."""
    max_age: Seconds | None = None

    exit_at_end: bool = False
    metrics_host: str = Field(default="127.0.0.1", min_length=1)
    metrics_port: int | None = Field(default=None, ge=0, le=65535)
    log_level: Annotated[Literal["debug", "info", "warning", "error"], LowerCase] = "info"

    @property
    def incident_topic(self) -> str:
        return f"{self.output_topic}.incidents"

    @property
    def own_name(self) -> str:
        """Of the topic that holds the state, and of the consumer group that picks the active copy."""
        return re.sub(r"[^A-Za-z0-9._-]", "_", f"{self.group}.{self.output_topic}.notify")

    def secrets(self) -> list[str]:
        urls = (*self.webhook, *self.alertmanager, *self.apprise)
        return super().secrets() + [url.get_secret_value() for url in urls]

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if max(len(self.incident_topic), len(self.own_name)) > _LONGEST_TOPIC_NAME:
            raise ValueError("group and output_topic are too long together to name notify's own topics")
        return self
