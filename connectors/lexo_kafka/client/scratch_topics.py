"""Topics that last for one demo."""

from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress

from kafka import KafkaProducer
from kafka.errors import KafkaError

from lexo_kafka.client.connection import connect_admin
from lexo_kafka.client.tokens import login_options
from lexo_kafka.errors import WorkerError
from lexo_kafka.settings.notify import NotifySettings
from lexo_kafka.settings.worker import WorkerSettings, notice_topic_of


@contextmanager
def scratch_topics(settings: WorkerSettings, notify: NotifySettings) -> Iterator[None]:
    """Create the input topic, and afterwards delete every topic and group of the demo."""
    topics = [
        settings.input_topic,
        settings.output_topic,
        settings.dead_letter_topic,
        settings.changelog_topic,
        notice_topic_of(settings.output_topic),
        notify.incident_topic,
        notify.own_name,
    ]
    with connect_admin(settings) as admin:
        try:
            admin.create_topics({settings.input_topic: {"num_partitions": 2}}, wait_for_metadata=True)
            yield
        except KafkaError as error:
            raise WorkerError(f"the demo could not create or fill {settings.input_topic}: {error}") from None
        finally:
            with suppress(KafkaError):
                admin.delete_topics(topics, raise_errors=False)
                admin.delete_groups([settings.group, notify.own_name])


def fill_input(settings: WorkerSettings, records: Iterable[tuple[bytes | None, bytes | None]]) -> None:
    """Send (key, value) pairs, and wait until the broker has them all."""
    with closing(KafkaProducer(**settings.producer_options(), **login_options(settings))) as producer:
        for send in [producer.send(settings.input_topic, value, key) for key, value in records]:
            send.get()
