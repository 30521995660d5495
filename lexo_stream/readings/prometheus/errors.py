"""The ways in which a request fails. No message holds a secret."""


class QueryError(Exception):
    """Asking again cannot help. The message names the cause."""


class TooLarge(QueryError):
    """The answer is more than the server will give or we will take. A shorter range may work."""


class Unavailable(Exception):
    """The server gives no answer now, and may later."""

    def __init__(self, message: str, reason: str) -> None:
        super().__init__(message)
        self.reason = reason
        """One of `REASONS`."""


REASONS = ("unreachable", "timeout", "server_error", "refused")
