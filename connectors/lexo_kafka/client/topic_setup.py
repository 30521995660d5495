"""Checks a worker's permissions and topics, and creates those that are missing."""

import logging
from contextlib import closing
from dataclasses import dataclass, field

from lexo_kafka.client.cluster import Cluster, Shape, TopicPlan
from lexo_kafka.client.transactions import id_prefix
from lexo_kafka.errors import Forbidden, Setback, WorkerError
from lexo_kafka.records import Topic, Topics
from lexo_kafka.settings.connection import ConnectionSettings
from lexo_kafka.settings.worker import WorkerSettings

log = logging.getLogger(__name__)

_DEFAULT_MESSAGE_BYTES = 1_000_000
_LEAST_MESSAGE_BYTES = 8192
BATCH_OVERHEAD = 256
# A compressed record can be far larger than its own topic's limit, and should still arrive in one piece.
_DEAD_LETTER_CONFIG = {"cleanup.policy": "delete", "max.message.bytes": str(8 << 20)}
# The broker never compacts the segment that it is writing, which by default grows to 1 GiB.
_CHANGELOG_CONFIG = {"cleanup.policy": "compact", "segment.bytes": str(64 << 20)}


@dataclass
class Survey:
    """What a worker would find. Making one changes nothing."""

    found: dict[str, Shape] = field(default_factory=dict)
    missing: dict[str, TopicPlan] = field(default_factory=dict)
    message_limits: dict[str, int] = field(default_factory=dict)
    changelog_policy: str | None = None
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def prepare_topics(settings: WorkerSettings) -> Topics:
    """A Setback can also mean that the brokers do not show a change yet."""
    with closing(Cluster(settings)) as cluster:
        return _prepare(cluster, settings)


def _prepare(cluster: Cluster, settings: WorkerSettings) -> Topics:
    survey = survey_topics(cluster, settings)
    if survey.problems:
        raise WorkerError("\n".join(survey.problems))
    if survey.missing:
        for name, plan in survey.missing.items():
            create_topic(cluster, name, plan)
        survey = survey_topics(cluster, settings)
    if survey.problems:
        raise WorkerError("\n".join(survey.problems))
    for name in survey.missing:
        raise Setback(f"the topic {name} is not there yet")

    changelog, partitions = settings.changelog_topic, survey.found[settings.input_topic].partitions
    if survey.changelog_policy not in (None, "compact"):
        # A broker that creates topics on demand brings a deleted changelog back with its own defaults.
        cluster.configure(changelog, _CHANGELOG_CONFIG)
        raise Setback(f"{changelog} does not have cleanup.policy=compact yet")
    if survey.found[changelog].partitions != partitions:
        cluster.grow(changelog, partitions)
        raise Setback(f"{changelog} does not have its new partitions yet")
    for warning in survey.warnings:
        log.warning("%s", warning)

    def topic(name: str) -> Topic:
        shape, limit = survey.found[name], survey.message_limits.get(name, BATCH_OVERHEAD)
        return Topic(name, shape.id, shape.partitions, room=limit - BATCH_OVERHEAD)

    names = (settings.input_topic, settings.output_topic, settings.dead_letter_topic, changelog)
    return Topics(*map(topic, filter(None, (*names, settings.notice_topic))))


def survey_topics(cluster: Cluster, settings: WorkerSettings) -> Survey:
    survey = Survey()
    written = {
        settings.output_topic: {},
        settings.dead_letter_topic: _DEAD_LETTER_CONFIG,
        settings.changelog_topic: _CHANGELOG_CONFIG,
    }
    needs = {
        settings.input_topic: ["Read"],
        settings.output_topic: ["Write"],
        settings.dead_letter_topic: ["Write"],
        settings.changelog_topic: ["Read", "Write"],
    }
    if settings.notice_topic:
        written[settings.notice_topic], needs[settings.notice_topic] = {}, ["Write"]
    hidden = check_permissions(cluster, needs, settings.group, id_prefix(settings), survey)
    source = survey.found.get(settings.input_topic)
    if source is None:
        if settings.input_topic not in hidden:
            survey.problems.append(
                f"The input topic {settings.input_topic} does not exist. Create it, or check --input-topic."
            )
        return survey
    for name, config in written.items():
        try:
            if name in survey.found:
                _check_topic(name, cluster.config(name), settings, survey)
            elif name not in hidden:
                survey.missing[name] = plan_topic(cluster, name, config, source, settings.replication_factor)
        except WorkerError as problem:
            survey.problems.append(str(problem))
    if settings.drop_label and source.partitions > 1:
        survey.warnings.append(
            f"{settings.input_topic} has {source.partitions} partitions, and --drop-label joins series only "
            f"within one. If the message key depends on a dropped label, or there is none, they stay apart. "
            f"{settings.split_remedy}"
        )
    return survey


def create_topic(cluster: Cluster, name: str, plan: TopicPlan) -> None:
    if made := cluster.create(name, plan):
        log.info("Created the topic %s (partitions: %d, replicas: %d).", name, *made[:2])


def check_permissions(
    cluster: Cluster, needs: dict[str, list[str]], group: str, prefix: str, survey: Survey
) -> set[str]:
    """Fills in the topics that are found, and returns those that the user may not see."""
    hidden, lacking = set(), []
    for name, needed in needs.items():
        try:
            survey.found |= cluster.shapes([name])
            rights = survey.found[name].rights if name in survey.found else None
        except Forbidden:
            hidden.add(name)
            rights = frozenset()
        if denied := [each for each in needed if rights is not None and each.upper() not in rights]:
            lacking.append(f"{' and '.join(denied)} on the topic {name}")
    if not cluster.may_join(group):
        lacking.append(f"Read on the group {group}")
    if not cluster.may_use(f"{prefix}check"):
        lacking.append(f"Write on the transactional ids {prefix}*")
    survey.problems += [f"The worker's user lacks {each}." for each in lacking]
    return hidden


def plan_topic(
    cluster: Cluster, name: str, config: dict[str, str], source: Shape, replicas: int | None
) -> TopicPlan:
    """Unless told otherwise, as safe as the input, and never less so than the broker would make it."""
    plan = TopicPlan(source.partitions, replicas or -1, config)
    try:
        given = cluster.create(name, plan, pretend=True) or plan
    except WorkerError:
        if "segment.bytes" not in config:
            raise
        # Some hosted services refuse this setting, which only makes compaction start sooner.
        rest = {setting: value for setting, value in config.items() if setting != "segment.bytes"}
        return plan_topic(cluster, name, rest, source, replicas)
    if replicas is None:
        plan = plan._replace(replicas=max(source.replicas, given.replicas, _least_in_sync(given.config)))
        given = cluster.create(name, plan, pretend=True) or plan
    if 0 < given.replicas < _least_in_sync(given.config):
        raise WorkerError(f"{_never_in_sync(name, given.replicas, given.config)} Raise --replication-factor.")
    return plan


def _check_topic(name: str, config: dict[str, str], settings: WorkerSettings, survey: Survey) -> None:
    shape, source = survey.found[name], survey.found[settings.input_topic]
    survey.message_limits[name] = message_limit(name, shape, config, settings)
    if shape.replicas < source.replicas:
        survey.warnings.append(
            f"The topic {name} has a replication factor of {shape.replicas}, and the input has "
            f"{source.replicas}. The loss of a broker that the input survives may stop the worker."
        )
    if name == settings.changelog_topic:
        survey.changelog_policy = config.get("cleanup.policy")
        _check_changelog(settings, survey)


def message_limit(name: str, shape: Shape, config: dict[str, str], settings: ConnectionSettings) -> int:
    """Raises if the topic cannot be written to."""
    if shape.replicas < _least_in_sync(config):
        advice = "Add replicas to the topic, or lower that setting on it."
        raise WorkerError(f"{_never_in_sync(name, shape.replicas, config)} {advice}")
    limit = int(config.get("max.message.bytes", _DEFAULT_MESSAGE_BYTES))
    limit = min(limit, settings.producer_options().get("max_request_size", limit))
    if limit < _LEAST_MESSAGE_BYTES:
        raise WorkerError(
            f"Messages to {name} are limited to {limit} bytes. "
            f"Raise max.message.bytes or max_request_size to at least {_LEAST_MESSAGE_BYTES}."
        )
    return limit


def _check_changelog(settings: WorkerSettings, survey: Survey) -> None:
    name, policy = settings.changelog_topic, survey.changelog_policy
    if policy is None:
        survey.warnings.append(
            f"The worker's user lacks DescribeConfigs on the topic {name}, so it cannot check that the topic "
            "has cleanup.policy=compact, which it must."
        )
    elif policy != "compact" and not settings.reset_state:
        raise WorkerError(
            f"The changelog {name} has cleanup.policy={policy}, so Kafka would delete stored state. "
            "Set cleanup.policy=compact on it. If the changelog was deleted, and the broker has made it "
            "again, run with --reset-state."
        )
    has, needs = survey.found[name].partitions, survey.found[settings.input_topic].partitions
    if has > needs or (has < needs and not settings.reset_state):
        raise WorkerError(
            f"The input topic {settings.input_topic} has {needs} partitions and its changelog "
            f"{name} has {has}. When the partition count changes, keys move "
            f"away from their stored state. To start every key afresh, "
            f"{'' if has < needs else 'delete the changelog and '}run with --reset-state."
        )


def _least_in_sync(config: dict[str, str]) -> int:
    return int(config.get("min.insync.replicas", 1))


def _never_in_sync(name: str, replicas: int, config: dict[str, str]) -> str:
    return (
        f"With a replication factor of {replicas}, the topic {name} can never meet its "
        f"min.insync.replicas of {_least_in_sync(config)}."
    )
