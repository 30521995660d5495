"""The `lexo-kafka` command. Each subcommand imports what it needs, so that --help answers at once."""

import os
import signal
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from lexo_kafka.cli.options import (
    CONNECTION_FLAGS,
    NOTIFY_FLAGS,
    PULL_FLAGS,
    WORKER_FLAGS,
    with_setting_options,
)
from lexo_kafka.settings.connection import ConnectionSettings
from lexo_kafka.settings.notify import NotifySettings
from lexo_kafka.settings.pull import PullSettings
from lexo_kafka.settings.redaction import keep_secret
from lexo_kafka.settings.sources import Settings, SettingsError, load_settings
from lexo_kafka.settings.worker import TailSettings, WorkerSettings
from lexo_kafka.worker.logs import configure_logging, describe_failure, print_failure
from lexo_stream.cli.options import PlainCommand, PlainGroup, VersionOption, with_detector_options

app = typer.Typer(
    cls=PlainGroup,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_TAKES_SECRETS = {"allow_extra_args": True}

ConfigOption = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="A TOML file of settings (or LEXO_CONFIG).")
]


@app.callback()
def _root(version: VersionOption = False) -> None:
    """Detect changepoints in a Kafka topic, per key and exactly once."""


@app.command(cls=PlainCommand, context_settings=_TAKES_SECRETS)
@with_detector_options
@with_setting_options(WORKER_FLAGS)
def run(
    context: typer.Context, *, config: ConfigOption = None, flags: dict[str, Any], detector: dict[str, Any]
) -> None:
    """Run a worker: values in from one topic, changepoint events out to another.

    Each flag is also a variable (LEXO_KEY_TTL) and a key of the --config file (key_ttl), in that precedence.
    """
    settings = _load(WorkerSettings, context, flags | detector, config)
    configure_logging(settings.log_level)
    from lexo_kafka.worker.supervisor import run_processes

    run_processes(settings)


@app.command(cls=PlainCommand, context_settings=_TAKES_SECRETS)
@with_detector_options
@with_setting_options(WORKER_FLAGS)
def check(
    context: typer.Context,
    *,
    records: Annotated[int, typer.Option(min=1, metavar="N", help="About how many records to try.")] = 1000,
    config: ConfigOption = None,
    flags: dict[str, Any],
    detector: dict[str, Any],
) -> None:
    """Try run's settings, and write nothing: the connection, permissions, topics and the first records."""
    settings = _load(WorkerSettings, context, flags | detector, config)
    from lexo_kafka.cli.check import run_check

    raise typer.Exit(0 if run_check(settings, records) else 1)


@app.command(cls=PlainCommand, context_settings=_TAKES_SECRETS)
@with_setting_options(CONNECTION_FLAGS)
def tail(
    context: typer.Context,
    *,
    topic: Annotated[
        str | None, typer.Option("--output-topic", "--topic", metavar="TOPIC", help="The topic of events.")
    ] = None,
    notices: Annotated[bool, typer.Option("--notices", help="Print OUTPUT.notices, not the events.")] = False,
    from_end: Annotated[bool, typer.Option("--from-end", help="Skip the events so far.")] = False,
    exit_at_end: Annotated[bool, typer.Option("--exit-at-end", help="Do not wait for more.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON lines, not a table.")] = False,
    config: ConfigOption = None,
    flags: dict[str, Any],
) -> None:
    """Print an output topic's committed events or notices, and wait for more."""
    settings = _load(TailSettings, context, flags | ({"output_topic": topic} if topic else {}), config)
    from lexo_kafka.cli.tail import print_output

    _unwind_on_signals()
    print_output(settings, notices=notices, from_end=from_end, exit_at_end=exit_at_end, as_json=as_json)


@app.command(cls=PlainCommand, context_settings=_TAKES_SECRETS)
@with_setting_options(NOTIFY_FLAGS)
def notify(context: typer.Context, *, config: ConfigOption = None, flags: dict[str, Any]) -> None:
    """Group the worker's events into incidents, and tell webhooks and Alertmanager of each.

    They also go to the topic OUTPUT.incidents. Each flag is also a variable and a key of the --config file.
    """
    settings = _load(NotifySettings, context, flags, config)
    configure_logging(settings.log_level)
    from lexo_kafka.notify.loop import serve_and_notify

    serve_and_notify(settings)


@app.command(cls=PlainCommand, context_settings=_TAKES_SECRETS)
@with_setting_options(PULL_FLAGS)
def pull(context: typer.Context, *, config: ConfigOption = None, flags: dict[str, Any]) -> None:
    """Write the results of PromQL queries to a worker's input topic: their history, and then live.

    Run the worker with --format prometheus. Each flag is also a variable and a key of the --config file.
    """
    settings = _load(PullSettings, context, flags, config)
    configure_logging(settings.log_level)
    from lexo_kafka.pull.loop import serve_and_pull

    serve_and_pull(settings)


@app.command(cls=PlainCommand)
def broker(
    port: Annotated[int, typer.Option(min=1, max=65535, metavar="N", help="The port on 127.0.0.1.")] = 9092,
) -> None:
    """Run a throwaway Apache Kafka on this machine. Needs Java 17+, and Maven the first time."""
    from lexo_kafka.local_broker.broker import LocalBroker

    try:
        _unwind_on_signals()
        with LocalBroker(port) as local:
            print(f"Kafka is ready at {local.bootstrap}. Ctrl-C stops it and deletes its data.", flush=True)
            local.wait()
    except KeyboardInterrupt:
        return


@app.command(cls=PlainCommand, context_settings=_TAKES_SECRETS)
@with_setting_options(CONNECTION_FLAGS)
def demo(
    context: typer.Context,
    *,
    format: Annotated[
        Literal["json", "influx"], typer.Option(help="Plain JSON, or Telegraf's lines.")
    ] = "json",
    config: ConfigOption = None,
    flags: dict[str, Any],
) -> None:
    """Send a few series through Kafka, a worker and notify, and print the events and an incident.

    Starts a local broker, unless --bootstrap-servers or --config names one.
    """
    # Variables alone must not point a demo at someone's production cluster.
    given = flags or config or context.args
    if given and not (config or "bootstrap_servers" in flags):
        raise SettingsError("the demo takes other settings only with --bootstrap-servers or --config")
    connection = _load(ConnectionSettings, context, flags, config) if given else None
    from lexo_kafka.cli.demo import run_demo

    _unwind_on_signals()
    run_demo(connection, format)


def _load(
    kind: type[Settings], context: typer.Context, flags: dict[str, Any], config: Path | None
) -> Settings:
    if context.args:
        # Not repeated, as it may be the rest of a password.
        raise SettingsError("a word belongs to no flag: see --help, and quote any value that has spaces")
    settings = load_settings(kind, flags, os.environ, config)
    keep_secret(settings.secrets())
    return settings


def _unwind_on_signals() -> None:
    """For a command that has something to tidy up. Being terminated then acts as Ctrl-C does."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)


def run_command() -> None:
    configure_logging()
    try:
        app(prog_name="lexo-kafka")
    except Exception as error:
        # Ctrl-C can strike inside a lock's own code, which then fails as it unwinds.
        if isinstance(error.__context__, KeyboardInterrupt):
            sys.exit(130)
        message, status = describe_failure(error)
        print_failure(message)
        sys.exit(status)
