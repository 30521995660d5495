from tests.readings.prometheus.history import server  # noqa: F401
