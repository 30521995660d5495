"""A webhook gets the whole message, with a `text` that Slack and Mattermost can show."""

from html import escape

import msgspec

from lexo_kafka.notify.receivers.base import Answer, History, Receiver, without_markup
from lexo_kafka.notify.receivers.http import Endpoint


class Webhook(Receiver):
    advice = "Check its URL. For a service with a format of its own, such as Discord, use --apprise."

    def __init__(self, name: str, url: str) -> None:
        super().__init__(name, url)
        self._endpoint = Endpoint(url)

    def send(self, history: History) -> Answer:
        message = history[-1]
        text = escape(without_markup(message.text), quote=False)
        if message.link:  # A chat shows no other field.
            text += f" <{escape(message.link, quote=False)}|Chart>"
        return self._endpoint.post(msgspec.json.encode(msgspec.structs.replace(message, text=text)))
