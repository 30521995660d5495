import re
from pathlib import Path

import pytest

from lexo_kafka.notify.receivers import receivers_of
from lexo_kafka.settings.connection import ConnectionSettings
from lexo_kafka.settings.notify import NotifySettings
from lexo_kafka.settings.sources import SettingsError, flag_name, load_settings
from lexo_kafka.settings.worker import WorkerSettings
from tests.kafka.command import lexo_kafka
from tests.kafka.notify.receivers import SECRET
from tests.kafka.notify.sending import REQUIRED

URL = f"http://127.0.0.1:1/{SECRET}"


def test_one_file_and_one_set_of_variables_serve_the_worker_and_notify(tmp_path):
    (config := tmp_path / "lexo.toml").write_text("input_topic = 'in'\nsettle = '2h'\nmin_series = 2")
    variables = {"LEXO_WEBHOOK": f"{URL}?a=1,2\n{URL} {URL}", "LEXO_MIN_SERIES": "3", "LEXO_LAG": "4"}
    assert load_settings(WorkerSettings, REQUIRED, variables, config).detector.lag == 4
    settings = load_settings(NotifySettings, REQUIRED | {"notify_within": "0s"}, variables, config)
    assert (settings.settle, settings.min_series, settings.notify_within) == (7200, 3, 0)
    assert [receiver.url for receiver in receivers_of(settings)] == [f"{URL}?a=1,2", URL]
    assert SECRET not in repr(settings)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("webhook", [f"{start}{SECRET}"])
        for start in ("", "file:///", "http://a:69999/", "http://a/ ", "http://[a]/")
    ]
    + [("min_series", "0"), ("settle", "0"), ("notify_within", "-1"), ("notify_within", "soon")]
    + [("min_severity", "high"), ("direction", "sideways"), ("group_by", ["team", ""]), ("critical", [""])]
    + [("link", "javascript:alert(1)"), ("link", "https://g.example/?host={host}")],
)
def test_a_bad_value_is_refused_by_its_flag_and_a_url_is_not_repeated(name, value):
    with pytest.raises(SettingsError, match=f"^{flag_name(name)}: ") as raised:
        load_settings(NotifySettings, REQUIRED | {name: value}, {})
    assert SECRET not in str(raised.value)


def test_the_help_and_the_manual_have_every_setting():
    own = NotifySettings.model_fields.keys() - ConnectionSettings.model_fields.keys()
    manual = (Path(__file__).parents[3] / "docs/notify.md").read_text()
    for text in (lexo_kafka("notify", "--help", COLUMNS="200").stdout, manual):
        assert set(map(flag_name, own)) <= set(re.findall(r"--[\w-]+", text))
