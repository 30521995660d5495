"""Any service that the Apprise library knows. It is an extra, so it is imported only for --apprise."""

import logging
import re
from html import escape

from lexo_kafka.notify.messages import IncidentMessage
from lexo_kafka.notify.receivers.base import Answer, History, Receiver, quoted_reply, without_markup
from lexo_kafka.settings.sources import SettingsError
from lexo_stream.readings.extras import MissingExtra

_TYPES = {"info": "info", "warning": "warning", "critical": "failure", None: "warning"}
# Apprise sends plain text as it is to some services that obey these, and escapes it for others.
_ANGLES = str.maketrans("<>", "\u2039\u203a")
# Apprise tells an HTTP status only in its log.
_STATUS = re.compile(r"\berror=([345]\d\d)\b")


class AppriseService(Receiver):
    longest_pause = 60.0  # A failure may be a wrong password, and quick tries would lock the account.

    def __init__(self, name: str, url: str) -> None:
        super().__init__(name, url)
        self.fingerprint = f"apprise-{self.fingerprint}"  # The same URL may also be a webhook.
        try:
            import apprise
        except ImportError:
            raise MissingExtra("--apprise needs an extra: pip install 'lexo-stream[apprise]'") from None
        logging.getLogger("apprise").propagate = False  # It logs parts of URLs.
        # The sender has a thread and a time limit of its own. A redirect would turn the POST into a GET.
        asset = apprise.AppriseAsset(async_mode=False, service_timeout=0, http_redirects=False)
        if (service := apprise.Apprise.instantiate(url, asset)) is None:
            raise SettingsError(
                f"--apprise: Apprise cannot use the URL of {name}. Its scheme is unknown, a part is missing, "
                "or the service needs a further package. `apprise --dry-run -vv URL` tells which."
            )
        self._format = service.resolve_format(apprise.NotifyFormat.TEXT)
        self._apprise = apprise.Apprise(service, asset)

    def send(self, history: History) -> Answer:
        message = history[-1]
        kind = "success" if message.reason else _TYPES[message.severity]
        result = self._apprise.notify(self._body(message), _title(message), kind, self._format)
        if result:
            return Answer(200)
        said = " ".join(entry.message for entry in result.logs())
        status = _STATUS.search(said)
        cause = f"Apprise says {quoted_reply(said, self.url)}" if said else "Apprise gives no reason"
        return Answer(int(status[1]) if status else None, cause)

    def _body(self, message: IncidentMessage) -> str:
        """In the service's own format, since converting the link as text would break it."""
        from apprise import NotifyFormat
        from apprise.conversion import convert_between

        text = without_markup(message.text).translate(_ANGLES)
        body = str(convert_between(NotifyFormat.TEXT, self._format, text))
        if not message.link:
            return body
        if self._format == NotifyFormat.HTML:
            return f'{body} <a href="{escape(message.link)}">Chart</a>'
        if self._format == NotifyFormat.MARKDOWN:
            return f"{body} [Chart]({message.link.replace('(', '%28').replace(')', '%29')})"
        return f"{body}\n{message.link}"


def _title(message: IncidentMessage) -> str:
    """It holds nothing of a user's. The id's start lets a reader match the messages of one incident."""
    state = "resolved" if message.reason else message.severity or "open"
    is_update = not message.reason and (message.revision or 1) > 1
    return f"{state.capitalize()}: {'update on ' * is_update}incident {message.id[:8]}"
