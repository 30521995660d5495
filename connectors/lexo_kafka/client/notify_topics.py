"""Checks the permissions and topics of `notify`, and creates those that are missing."""

from typing import NamedTuple

from lexo_kafka.client.cluster import Cluster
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
from lexo_kafka.settings.notify import NotifySettings

# Every start reads all of this topic, and the broker never compacts the segment that it is writing.
# Confluent Cloud refuses a segment below 50 MiB.
_STATE_CONFIG = {"cleanup.policy": "compact", "segment.bytes": str(50 << 20)}


class NotifyTopics(NamedTuple):
    events: Topic
    incidents: Topic
    state: Topic


def prepare_notify_topics(cluster: Cluster, settings: NotifySettings) -> NotifyTopics:
    """A Setback can also mean that a worker has not made its output topic yet."""
    events, incidents, state = settings.output_topic, settings.incident_topic, settings.own_name
    survey = Survey()
    needs = {events: ["Read"], incidents: ["Write"], state: ["Read", "Write"]}
    check_permissions(cluster, needs, settings.own_name, id_prefix(settings), survey)
    if survey.problems:
        raise WorkerError("\n".join(survey.problems))
    if (source := survey.found.get(events)) is None:
        raise Setback(f"the topic {events} does not exist. Start the worker, or check --output-topic")
    topics = [Topic(events, source.id, source.partitions, room=0)]
    for name, wanted in ((incidents, {}), (state, _STATE_CONFIG)):
        if name not in survey.found:
            plan = plan_topic(
                cluster, name, wanted, source._replace(partitions=1), settings.replication_factor
            )
            create_topic(cluster, name, plan)
        if (shape := cluster.shapes([name]).get(name)) is None:
            raise Setback(f"the topic {name} is not there yet")
        config = cluster.config(name)
        if wanted and (policy := config.get("cleanup.policy", "compact")) != "compact":
            raise WorkerError(
                f"The topic {name} has cleanup.policy={policy}, so Kafka would delete stored state. "
                "Set cleanup.policy=compact on it."
            )
        room = message_limit(name, shape, config, settings) - BATCH_OVERHEAD
        topics.append(Topic(name, shape.id, shape.partitions, room))
    return NotifyTopics(*topics)
