import pytest

from tests.kafka.notify.events_topic import EventsTopic
from tests.kafka.notify.receivers import Hook


@pytest.fixture
def topic(bootstrap):
    with EventsTopic(bootstrap) as topic:
        yield topic


@pytest.fixture
def hook():
    with Hook() as hook:
        yield hook
