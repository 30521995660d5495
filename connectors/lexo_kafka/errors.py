"""The ways in which a worker fails."""


class WorkerError(Exception):
    """The worker cannot go on. The message is for a person: the cause, and what to do about it."""


class Setback(Exception):
    """A call to Kafka failed or did not return, and may succeed if tried again."""

    def __init__(self, message: str, error: str = "NoAnswer") -> None:
        super().__init__(message)
        self.error = error
        """The name of Kafka's own error."""


class UnusableState(Exception):
    """A partition's stored state cannot be taken up, and only a reset gets past that."""


class Stopped(Exception):
    """The worker was asked to stop while Kafka kept it waiting."""


class LoginRefused(WorkerError):
    """The broker or the token server does not accept the worker's credentials."""


class Forbidden(WorkerError):
    """The worker's user may not even see a topic."""
