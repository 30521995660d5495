"""A topic of events on a real broker, with copies of `notify` that read it."""

import json
import threading
from concurrent.futures import Future

from lexo_kafka.notify.loop import run_notifier
from lexo_kafka.notify.telemetry import NotifyTelemetry
from lexo_kafka.settings.notify import NotifySettings
from tests.kafka.command import Background, produce
from tests.kafka.harness import QUICK, Stream


class EventsTopic(Stream):
    """With `events=False` the topic is left for a worker to make."""

    def __init__(self, bootstrap, partitions=3, events=True):
        super().__init__(bootstrap, partitions)
        if events:
            self.create(self.output, partitions)
        self.incident_topic, self.state = f"{self.output}.incidents", f"{self.group}.{self.output}.notify"
        self.notice_topic = f"{self.output}.notices"

    def add(self, events):
        produce(self.bootstrap, self.output, events)

    def incidents(self):
        return [json.loads(record.value) for record in self.read(self.incident_topic)]

    def start_notify(self, **changes):
        """A copy in this process."""
        given = {"bootstrap_servers": self.bootstrap, "output_topic": self.output, "group": self.group}
        given |= {"notify_within": 0, "client_options": QUICK}
        return self.enter_context(ThreadNotifier(NotifySettings(**given | changes)))

    def notify(self, **changes):
        """The same, until it has caught up."""
        copy = self.start_notify(exit_at_end=True, **changes)
        copy.outcome.result(90)
        return copy

    def notify_arguments(self, *more):
        where = ["--bootstrap-servers", ",".join(self.bootstrap), "--output-topic", self.output]
        quick = [word for option in QUICK.items() for word in ("--client-option", "{}={}".format(*option))]
        return ["notify", *where, "--group", self.group, "--metrics-port", 0, *quick, *more]

    def spawn_notify(self, *more, **variables):
        return self.enter_context(Background(*self.notify_arguments(*more), **variables))


class ThreadNotifier:
    def __init__(self, settings):
        self.telemetry, self.stopping, self.outcome = NotifyTelemetry(), threading.Event(), Future()
        self._thread = threading.Thread(target=self._run, args=(settings,), daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self.stopping.set()
        self._thread.join(30)

    def stop(self):
        self.stopping.set()
        self.outcome.result(30)

    def metric(self, name):
        if self.outcome.done():
            self.outcome.result()
        samples = [sample for metric in self.telemetry.report().metrics for sample in metric.samples]
        return sum(sample.value for sample in samples if sample.name == f"lexo_notify_{name}")

    def _run(self, settings):
        try:
            self.outcome.set_result(run_notifier(settings, self.telemetry, self.stopping))
        except Exception as error:
            self.outcome.set_exception(error)
