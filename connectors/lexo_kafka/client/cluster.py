"""The topics, their offsets and open transactions, through the admin client."""

import logging
import time
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from kafka import OffsetSpec, TopicPartition, errors
from kafka.admin import ConfigResource, ConfigResourceType

from lexo_kafka.client.common import REQUEST_TIMEOUT_MS, kafka_errors
from lexo_kafka.client.connection import connect_admin
from lexo_kafka.errors import Forbidden, WorkerError
from lexo_kafka.records import Topic
from lexo_kafka.settings.connection import ConnectionSettings

log = logging.getLogger(__name__)

_TRIES = 25
_CREATION_ADVICE = {
    errors.InvalidReplicationFactorError: "Check --replication-factor. ",
    errors.TopicAuthorizationFailedError: "The worker's user lacks Create on that topic. ",
}


class Shape(NamedTuple):
    """A topic as the broker now describes it."""

    id: str
    partitions: int
    replicas: int
    """Those of the partition that has fewest."""
    leaderless: list[int]
    rights: frozenset[str] | None
    """What this user may do to it, such as READ. None if the broker does not tell."""


class TopicPlan(NamedTuple):
    partitions: int
    replicas: int
    """-1 for the broker's default."""
    config: dict[str, str]


class Cluster:
    """The admin client never looks for a coordinator or controller twice. So after a failure, a call that
    needs one takes a new client.
    """

    def __init__(self, settings: ConnectionSettings) -> None:
        self._settings = settings
        # By default it would take five minutes to learn that a broker is back.
        self._admin = connect_admin(settings, request_timeout_ms=REQUEST_TIMEOUT_MS, metadata_max_age_ms=1000)

    def close(self) -> None:
        self._admin.close()

    def shapes(self, names: Iterable[str]) -> dict[str, Shape]:
        """Of those topics that exist."""
        found = {}
        with kafka_errors("describe the topics"):
            for topic in self._admin.describe_topics(list(names)):
                error, partitions = errors.for_code(topic["error_code"]), topic["partitions"]
                if error is errors.NoError:
                    found[topic["name"]] = Shape(
                        id=str(topic.get("topic_id") or ""),
                        partitions=len(partitions),
                        replicas=min((len(each["replica_nodes"]) for each in partitions), default=0),
                        leaderless=[each["partition_index"] for each in partitions if each["leader_id"] < 0],
                        rights=_rights(topic),
                    )
                elif error is errors.TopicAuthorizationFailedError:
                    raise Forbidden(f"The worker's user has no permission on the topic {topic['name']}.")
                elif error is not errors.UnknownTopicOrPartitionError:
                    raise error(topic["name"])
        return found

    def may_join(self, group: str) -> bool:
        with kafka_errors(f"describe the group {group}"):
            for tries_left in reversed(range(_TRIES)):
                try:
                    described = self._admin.describe_groups([group])[group]
                    break
                except errors.GroupAuthorizationFailedError:
                    return False
                except errors.CoordinatorNotAvailableError:  # A new cluster has none until it is first asked.
                    if not tries_left:
                        raise
                    time.sleep(0.2)
        rights = _rights(described)
        return "GroupAuthorizationFailed" not in str(described["error"]) and "READ" in (rights or ["READ"])

    def may_use(self, transactional_id: str) -> bool:
        """It tells only of Describe, which comes with Write. A test of Write itself would write."""
        try:
            self._admin.describe_transactions([transactional_id])
        except errors.KafkaError as error:
            return not isinstance(error, errors.TransactionalIdAuthorizationFailedError)
        return True

    def group_offsets(self, group: str, topic: str) -> dict[int, int]:
        with kafka_errors("read the group's offsets"):
            found = self._admin.list_group_offsets(group)[group]
        return {where.partition: at.offset for where, at in found.items() if where.topic == topic}

    def span(self, topic: str, partition: int) -> range:
        """The offsets that a partition holds, those of open transactions included."""
        first, end = (
            self._offsets(topic, [partition], spec, "read_uncommitted")[partition]
            for spec in (OffsetSpec.EARLIEST, OffsetSpec.LATEST)
        )
        return range(first, end)

    def spans_since(self, topic: Topic, timestamp: int) -> dict[int, range] | None:
        """Each partition's offsets from this time on, or None if this user may not read the topic."""
        shape, partitions = self.shapes([topic.name]).get(topic.name), range(topic.partitions)
        if shape is None or "READ" not in (shape.rights or ["READ"]):
            return None
        firsts, ends = (
            self._offsets(topic.name, partitions, spec, "read_uncommitted")
            for spec in (timestamp, OffsetSpec.LATEST)
        )
        return {number: range(first, ends[number]) for number, first in firsts.items() if first >= 0}

    def first_offsets(self, topic: Topic) -> dict[int, int]:
        return self._offsets(topic.name, range(topic.partitions), OffsetSpec.EARLIEST, "read_committed")

    def readable_ends(self, topic: Topic, partitions: Iterable[int] | None = None) -> dict[int, int]:
        """How far a read-committed consumer can get in each partition."""
        wanted = range(topic.partitions) if partitions is None else partitions
        return self._offsets(topic.name, wanted, OffsetSpec.LATEST, "read_committed")

    def open_transactions(self, prefix: str, topic: str, partitions: Collection[int]) -> list[str]:
        """The transactional ids, starting with `prefix`, that hold one of these partitions open."""
        wanted = {TopicPartition(topic, partition) for partition in partitions}
        try:
            listings = self._admin.list_transactions(state_filters=["Ongoing"]).values()
            ids = [row.transactional_id for rows in listings for row in rows]
            if not (ids := [name for name in ids if name.startswith(prefix)]):
                return []
            with connect_admin(self._settings, request_timeout_ms=REQUEST_TIMEOUT_MS) as fresh:
                described = fresh.describe_transactions(ids)
        except (errors.KafkaError, WorkerError) as error:
            # Brokers before Kafka 3.0 cannot tell. The transactions then end by their time-out.
            log.debug("Cannot list open transactions: %s", error)
            return []
        return [name for name, transaction in described.items() if transaction.topic_partitions & wanted]

    def _offsets(self, topic: str, partitions: Iterable[int], spec: Any, isolation: str) -> dict[int, int]:
        with kafka_errors(f"list the offsets of {topic}"):
            wanted = {TopicPartition(topic, partition): spec for partition in partitions}
            answers = self._admin.list_partition_offsets(wanted, isolation_level=isolation)
        return {where.partition: answer.offset for where, answer in answers.items()}

    def config(self, name: str) -> dict[str, str]:
        """Empty without the permission to describe it."""
        resource = ConfigResource(ConfigResourceType.TOPIC, name)
        with kafka_errors(f"read the settings of {name}"):
            described = self._admin.describe_configs([resource], config_filter="all")["topic"][name]
        return _values(described)

    def configure(self, name: str, config: dict[str, str]) -> None:
        with kafka_errors(f"change the settings of {name}"):
            self._admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, name, config)])

    def grow(self, name: str, partitions: int) -> None:
        """Another worker may be first, so a refusal is passed over."""
        with kafka_errors(f"add partitions to {name}"):
            self._admin.create_partitions({name: partitions}, raise_errors=False)

    def create(self, name: str, plan: TopicPlan, *, pretend: bool = False) -> TopicPlan | None:
        """Returns the plan with the broker's defaults filled in, or None if the topic is already there."""
        request = {
            "num_partitions": plan.partitions,
            "replication_factor": plan.replicas,
            "configs": plan.config,
        }
        with kafka_errors(f"create the topic {name}"):
            (answer,) = self._admin.create_topics({name: request}, None, pretend, raise_errors=False)[
                "topics"
            ]
            error = errors.for_code(answer["error_code"])
            if issubclass(error, errors.RetriableError):
                raise error(name)
            if error not in (errors.NoError, errors.TopicAlreadyExistsError):
                wanted = "".join(f", {setting}={value}" for setting, value in plan.config.items())
                said = str(answer.get("error_message") or error.__name__).rstrip(".")
                raise WorkerError(
                    f"Cannot create the topic {name}: {said}. {_CREATION_ADVICE.get(error, '')}"
                    f"You can also create it yourself, with {plan.partitions} partitions{wanted}."
                )
            if not pretend:
                self._admin.wait_for_topics([name])
        if error is not errors.NoError:
            return None
        replicas = max(plan.replicas, answer.get("replication_factor") or -1)
        return TopicPlan(plan.partitions, replicas, plan.config | _values(answer.get("configs") or {}))


def _values(described: dict[str, Any]) -> dict[str, str]:
    return {setting: entry["value"] for setting, entry in described.items()}


def _rights(described: dict[str, Any]) -> frozenset[str] | None:
    """Whoever can describe a thing has Describe, so a list without it is from a broker that does not tell."""
    rights = frozenset(described.get("authorized_operations") or ())
    return rights if "DESCRIBE" in rights else None
