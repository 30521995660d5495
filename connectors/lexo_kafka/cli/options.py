"""A flag for each setting."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from lexo_kafka.settings.sources import FIELDS, flag_name
from lexo_kafka.settings.worker import WorkerSettings
from lexo_stream.readings.prometheus.flags import PROMETHEUS_FLAGS, REPEATED_FLAGS

Command = Callable[..., None]
Panels = dict[str, dict[str, tuple[str, str]]]

_SWITCH = ""
_REPEATED = {
    "input_topic",  # So that a second is refused, and not taken in place of the first.
    *("value_field", "key_field", "client_option", "oauth_extension", "webhook", "alertmanager"),
    *("apprise", "group_by", "critical"),
    *("include", "exclude", "counter", "gauge", "drop_label", "quantile"),
    *REPEATED_FLAGS,
}
# panel: {setting: (metavar, help)}. The settings parse the text, so that flags, variables and files agree.
WORKER_FLAGS: Panels = {
    "Topics": {
        "input_topic": ("TOPIC", "The topic to read. Required."),
        "output_topic": ("TOPIC", "The topic for events. Required."),
        "group": ("NAME", "The consumer group. Workers with the same one share the partitions. Required."),
        "dead_letter_topic": ("TOPIC", "The topic for bad records. Default: OUTPUT.dlq."),
        "changelog_topic": ("TOPIC", "The topic for state. Default: GROUP.INPUT.changelog."),
        "replication_factor": ("N", "For the topics that the worker creates. Default: as the input."),
    },
    "Connection": {
        "bootstrap_servers": ("HOST:PORT", "Kafka's address, or several with commas between them."),
        "broker_timeout": ("SECONDS", "How long to wait for Kafka at the start."),
        "security_protocol": ("NAME", "PLAINTEXT, SSL, SASL_PLAINTEXT or SASL_SSL. Default: as implied."),
        "sasl_mechanism": (
            "NAME",
            "PLAIN (the default), SCRAM-SHA-256, SCRAM-SHA-512, OAUTHBEARER or AWS_MSK_IAM.",
        ),
        "sasl_username": ("NAME", "The SASL user. Implies SASL_SSL."),
        "sasl_password": ("TEXT", "Others can see flags: prefer LEXO_SASL_PASSWORD."),
        "oauth_token_url": ("URL", "Where to get OAuth tokens. Implies OAUTHBEARER."),
        "oauth_client_id": ("NAME", "The OAuth client."),
        "oauth_client_secret": ("TEXT", "Its secret. Prefer LEXO_OAUTH_CLIENT_SECRET."),
        "oauth_scope": ("TEXT", "The scope to ask for."),
        "oauth_extension": ("NAME=VALUE", "A SASL extension, such as logicalCluster; repeat for more."),
        "oauth_cafile": ("PEM", "The token server's certificate authority. Default: the system's."),
        "aws_region": ("NAME", "For AWS_MSK_IAM. Default: the one in the brokers' address."),
        "ssl_cafile": ("PEM", "The brokers' certificate authority. Default: the system's."),
        "ssl_certfile": ("PEM", "A client certificate."),
        "ssl_keyfile": ("PEM", "Its key."),
        "ssl_password": ("TEXT", "The key's password. Prefer LEXO_SSL_PASSWORD."),
        "client_option": ("NAME=VALUE", "Another option of kafka-python; repeat for more."),
    },
    "Records": {
        "format": ("NAME", "json, influx, telegraf, prometheus, otlp, avro, protobuf, or Java's double."),
        "value_field": ("A.B", "The field to watch; repeat for a detector each. Default: value."),
        "joint": (_SWITCH, "Watch all the value fields with one detector per key."),
        "key_field": (
            "A.B",
            "The field that picks the detector; repeat for more. Default: the record's key.",
        ),
        "time_field": ("A.B", "ISO 8601, or epoch seconds or milliseconds. Default: the record's timestamp."),
        "late_records": ("process|drop", "What to do with a record older than its key's newest."),
    },
    "Series": {
        "include": ("PATTERN", "Watch only series whose name, field or key matches; repeat for more."),
        "exclude": ("PATTERN", "Do not watch these; repeat for more."),
        "counter": ("PATTERN", "Running totals, to watch as rates a second; repeat for more."),
        "gauge": ("PATTERN", "Never take these for counters; repeat for more. It beats --counter."),
        "drop_label": ("PATTERN", "Leave these labels, such as pod, out of a series; repeat for more."),
        "quantile": ("SHARE", "Watch this quantile of OTLP's histograms, such as 0.99; repeat for more."),
        "every": ("DURATION", "Watch one value for each bucket of this length, such as 1m."),
        "aggregate": ("NAME", "A bucket's value: mean, median, p95, max, sum or count."),
        "silence": (_SWITCH, "Write a notice to OUTPUT.notices when a series with a steady pace stops."),
    },
    "Schema registry": {
        "schema_registry": ("URL", "For --format avro and protobuf."),
        "schema_registry_username": ("NAME", "For basic authentication."),
        "schema_registry_password": ("TEXT", "Prefer LEXO_SCHEMA_REGISTRY_PASSWORD."),
        "schema_registry_cafile": ("PEM", "The registry's certificate authority. Default: the system's."),
        "schema_registry_certfile": ("PEM", "A client certificate."),
        "schema_registry_keyfile": ("PEM", "Its key."),
        "schema_registry_key_password": ("TEXT", "The key's password."),
    },
    "State": {
        "commit_interval": ("SECONDS", "How often events, state and offsets are committed."),
        "key_ttl": ("DURATION", "Flush and drop a key that is idle this long in stream time, such as 7d."),
        "max_keys": ("N", "The most detectors in the group. Records of further keys become dead letters."),
        "reset_state": (_SWITCH, "Start afresh where stored state is lost or cannot take the settings."),
        "skip_lost_input": (_SWITCH, "Go on even though some input was deleted before it was read."),
    },
    "Operation": {
        "exit_at_end": (_SWITCH, "Stop once the group has caught up and committed."),
        "processes": ("N", "How many workers to run."),
        "metrics_host": ("ADDRESS", "Where to serve /metrics, /healthz and /readyz."),
        "metrics_port": ("N", "Their port; 0 is any. Default: the first free one from 9464."),
        "log_level": ("LEVEL", "debug, info, warning or error."),
    },
}
CONNECTION_FLAGS: Panels = {"Connection": WORKER_FLAGS["Connection"]}
NOTIFY_FLAGS: Panels = {
    "Incidents": {
        "output_topic": ("TOPIC", "The worker's topic of events. Required."),
        "group": ("NAME", "Of copies with the same one, one works. Required."),
        "min_series": ("N", "Send no incident of fewer series. Default: 1."),
        "min_severity": ("LEVEL", "Send none that is less serious: info (the default), warning or critical."),
        "group_by": ("LABEL", "No incident spans two values of this label; repeat for more."),
        "critical": ("PATTERN", "Series that match are always critical; repeat for more."),
        "direction": ("up|down|both", "Only these moves open incidents. Default: both."),
        "notify_within": ("DURATION", "How long to wait for more members. Default: 1m."),
        "settle": ("DURATION", "A new level is normal after this. Default: the longer of 1d and 100 points."),
        "max_age": ("DURATION", "Changes this old when the worker writes them open no incident."),
    },
    "Receivers": {
        "webhook": ("URL", "Repeat for more. Others can see flags: prefer LEXO_WEBHOOK."),
        "alertmanager": ("URL", "Such as http://alertmanager:9093; repeat for more."),
        "apprise": ("URL", "Teams, Discord, email and more; repeat for more. Prefer LEXO_APPRISE."),
        "link": ("TEMPLATE", "A URL for each message, which may hold {from}, {to} and {label.NAME}."),
    },
    "Operation": {
        "exit_at_end": (_SWITCH, "Stop once all is read and delivered."),
        "replication_factor": ("N", "For the topics that it creates. Default: as the events'."),
        **{name: WORKER_FLAGS["Operation"][name] for name in ("metrics_host", "metrics_port", "log_level")},
    },
    **CONNECTION_FLAGS,
}
PULL_FLAGS: Panels = {
    "Prometheus": PROMETHEUS_FLAGS,
    "Topics": {
        "input_topic": ("TOPIC", "The topic to write, which the worker reads. Required."),
        "group": ("NAME", "Of copies with the same one, one works. Required."),
        "partitions": ("N", "For the topic, if pull has to create it. Default: 4."),
        "replication_factor": ("N", "For the topics that it creates. Default: the broker's."),
    },
    "Operation": {
        "exit_at_end": (_SWITCH, "Stop once every point that is due has been written."),
        **{name: WORKER_FLAGS["Operation"][name] for name in ("metrics_host", "metrics_port", "log_level")},
    },
    **CONNECTION_FLAGS,
}


def with_setting_options(panels: Panels) -> Callable[[Command], Command]:
    """Replace a command's `flags` parameter with these panels' flags.

    The command receives, as `flags`, a dict of only those that were given.
    """
    added = [_parameter(name, panel, *panels[panel][name]) for panel in panels for name in panels[panel]]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def collect(**arguments: Any) -> None:
            flags = {parameter.name: arguments.pop(parameter.name) for parameter in added}
            given = {name: value for name, value in flags.items() if value not in (None, [])}
            command(**arguments, flags=given)

        signature = inspect.signature(command)
        parameters = [parameter for name, parameter in signature.parameters.items() if name != "flags"]
        parameters += added
        collect.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        collect.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return collect

    return decorate


def _parameter(name: str, panel: str, metavar: str, description: str) -> inspect.Parameter:
    flag = flag_name(name)
    kind: Any
    if metavar == _SWITCH:
        kind, flag = bool, f"{flag}/{flag_name('no_' + name)}"
    else:
        kind = list[str] if name in _REPEATED else str
        field = WorkerSettings.model_fields.get(FIELDS.get(name, ""))
        default = field.default if field else None
        if isinstance(default, int | float | str) and default not in ("", -1):
            description += f" Default: {str(default).removesuffix('.0')}."
    option = typer.Option(flag, metavar=metavar or None, help=description, rich_help_panel=panel)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
    )
