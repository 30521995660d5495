"""What the clients of HTTP servers share, so that none gives a secret away."""

import urllib.request
from typing import Any
from urllib.parse import quote, unquote, urlsplit


class NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would take a password or a secret to another host."""

    def redirect_request(self, *_: Any) -> None:
        return None


def split_url(url: str) -> tuple[str, str, str] | None:
    """The URL without its user and password, and then those. None if it is no server's URL."""
    try:
        parts = urlsplit(url.strip())
        # An unescaped / ? or # in a password would leave the rest of it in the part that we show.
        whole = "@" not in parts.path and not parts.query and not parts.fragment
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and whole:
            parts.hostname.encode("idna")
            shown = (
                f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{quote(parts.path.rstrip('/'), '/%:')}"
            )
            return shown, unquote(parts.username or ""), unquote(parts.password or "")
    except ValueError:
        pass
    return None
