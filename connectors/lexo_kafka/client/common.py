"""What the worker's Kafka clients share: defaults, and which of their errors are worth another try."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kafka import errors

from lexo_kafka.client.tokens import login_options
from lexo_kafka.errors import LoginRefused, Setback, WorkerError
from lexo_kafka.settings.connection import ConnectionSettings

# A host that dies closes no connection, so this is how long it takes to notice.
REQUEST_TIMEOUT_MS = 10_000

_ADVICE: dict[type[Exception], str] = {
    errors.TopicAuthorizationFailedError: "The worker's user lacks a permission on that topic.",
    errors.GroupAuthorizationFailedError: "The worker's user needs Read on the group.",
    errors.TransactionalIdAuthorizationFailedError: "Allow Write on the transactional ids GROUP.lexo.*.",
    errors.ClusterAuthorizationFailedError: "The worker's user lacks a permission on the cluster.",
    errors.MessageSizeTooLargeError: "Raise max.message.bytes on the topics that the worker writes.",
    errors.RecordListTooLargeError: "Raise segment.bytes on the topics that the worker writes.",
    errors.InvalidRecordError: "A compacted output or dead-letter topic cannot take records without a key.",
    errors.InvalidSessionTimeoutError: "Set --client-option session_timeout_ms within the broker's limits.",
    errors.InvalidTransactionTimeoutError: "Keep transaction_timeout_ms within the broker's limit.",
    errors.InconsistentGroupProtocolError: "Other consumers use this group; give the workers their own.",
    errors.FencedInstanceIdError: "Another worker has the same group_instance_id.",
    errors.GroupMaxSizeReachedError: "Run fewer workers.",
    errors.LogTruncationError: "The broker has lost records that were already read. A restart goes on.",
    errors.CorruptRecordError: "If a restart does not help, the broker's copy is damaged.",
    errors.KafkaConfigurationError: "Check the client options.",
    errors.UnsupportedVersionError: "The worker needs Kafka 2.5 or later.",
    errors.UnsupportedCodecError: "Install kafka-python with its lz4, snappy and zstd extras.",
}


def client_defaults(settings: ConnectionSettings) -> dict[str, Any]:
    """For consumers and producers. Users' options go over these."""
    return {
        "bootstrap_timeout_ms": int(settings.broker_timeout * 1000),
        "reconnect_backoff_max_ms": 1000,
        "metrics_enabled": False,
        "allow_auto_create_topics": False,
        **login_options(settings),
    }


def consumer_options(settings: ConnectionSettings, **defaults: Any) -> dict[str, Any]:
    """A consumer that reads only what is committed, and never moves or commits its position by itself."""
    return (
        client_defaults(settings)
        | defaults
        | settings.consumer_options()
        | {"enable_auto_commit": False, "auto_offset_reset": "none", "isolation_level": "read_committed"}
    )


@contextmanager
def kafka_errors(doing: str) -> Iterator[None]:
    """Turn the client's errors into a WorkerError where waiting cannot help, and otherwise a Setback."""
    try:
        yield
    except (errors.SaslAuthenticationFailedError, LoginRefused) as error:
        # The login worked at the start, so it may again: a directory or a token server can be down.
        raise Setback(f"cannot {doing}: {error}", LoginRefused.__name__) from None
    except errors.KafkaError as error:
        for kind, advice in _ADVICE.items():
            # The producer often passes on only the text of the first error.
            if isinstance(error, kind) or kind.__name__ in str(error):
                raise WorkerError(f"Cannot {doing}: {str(error).rstrip('.')}. {advice}") from None
        raise Setback(f"cannot {doing}: {error}", type(error).__name__) from error
