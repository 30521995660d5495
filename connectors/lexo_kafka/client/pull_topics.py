"""Checks the permissions and topics of `pull`, and creates those that are missing."""

from typing import NamedTuple

from lexo_kafka.client.cluster import Cluster, Shape
from lexo_kafka.client.topic_setup import (
    BATCH_OVERHEAD,
    Survey,
    check_permissions,
    create_topic,
    message_limit,
    plan_topic,
)
from lexo_kafka.client.transactions import id_prefix
from lexo_kafka.errors import Setback, WorkerError
from lexo_kafka.records import Topic
from lexo_kafka.settings.pull import PullSettings


class PullTopics(NamedTuple):
    points: Topic
    """The worker's input."""
    positions: Topic


def prepare_pull_topics(cluster: Cluster, settings: PullSettings) -> PullTopics:
    points, positions = settings.input_topic, settings.own_name
    survey = Survey()
    needs = {points: ["Write"], positions: ["Read", "Write"]}
    check_permissions(cluster, needs, settings.own_name, id_prefix(settings), survey)
    if survey.problems:
        raise WorkerError("\n".join(survey.problems))
    like = survey.found.get(points) or Shape("", settings.partitions, replicas=-1, leaderless=[], rights=None)
    topics = []
    for name, partitions, wanted in (
        (points, like.partitions, {}),
        (positions, 1, {"cleanup.policy": "compact"}),
    ):
        if name not in survey.found:
            source = like._replace(partitions=partitions)
            create_topic(
                cluster, name, plan_topic(cluster, name, wanted, source, settings.replication_factor)
            )
        if (shape := cluster.shapes([name]).get(name)) is None:
            raise Setback(f"the topic {name} is not there yet")
        config = cluster.config(name)
        _check_policy(name, config.get("cleanup.policy"), must_compact=bool(wanted))
        room = message_limit(name, shape, config, settings) - BATCH_OVERHEAD
        topics.append(Topic(name, shape.id, shape.partitions, room))
    return PullTopics(*topics)


def _check_policy(name: str, policy: str | None, must_compact: bool) -> None:
    wanted, lost = (
        ("compact", "pull's position") if must_compact else ("delete", "all but a series' last point")
    )
    if policy not in (None, wanted):
        raise WorkerError(
            f"The topic {name} has cleanup.policy={policy}, so Kafka would delete {lost}. "
            f"Set cleanup.policy={wanted} on it."
        )
