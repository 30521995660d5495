"""What each kind of receiver is sent. A receiver makes single calls, and its `Sender` repeats them."""

from lexo_kafka.notify.receivers.alertmanager import Alertmanager, alerts_url
from lexo_kafka.notify.receivers.apprise import AppriseService
from lexo_kafka.notify.receivers.base import Receiver
from lexo_kafka.notify.receivers.webhook import Webhook
from lexo_kafka.settings.notify import NotifySettings


def receivers_of(settings: NotifySettings) -> list[Receiver]:
    """A URL that is given twice counts once."""
    hooks = dict.fromkeys(url.get_secret_value() for url in settings.webhook)
    managers = dict.fromkeys(alerts_url(url.get_secret_value()) for url in settings.alertmanager)
    services = dict.fromkeys(url.get_secret_value() for url in settings.apprise)
    return [
        *(Webhook(f"webhook {n}", url) for n, url in enumerate(hooks, 1)),
        *(Alertmanager(f"alertmanager {n}", url) for n, url in enumerate(managers, 1)),
        *(AppriseService(f"apprise {n}", url) for n, url in enumerate(services, 1)),
    ]
