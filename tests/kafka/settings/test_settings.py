import re
import traceback
from datetime import timedelta
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from lexo_kafka.settings.sources import FIELDS, SettingsError, flag_name, load_settings
from lexo_kafka.settings.worker import TailSettings, WorkerSettings

REQUIRED = {"bootstrap_servers": "127.0.0.1:9092", "input_topic": "in", "output_topic": "out", "group": "g"}
SECRET = "hunter2-swordfish"
MANUAL = Path(__file__).parents[3] / "docs" / "kafka-settings.md"


@pytest.fixture
def load(tmp_path):
    def load(toml="", variables=None, **flags):
        (tmp_path / "lexo.toml").write_text(toml)
        return load_settings(WorkerSettings, REQUIRED | flags, variables or {}, tmp_path / "lexo.toml")

    return load


def test_flags_beat_variables_which_beat_the_file(load):
    loaded = load(
        "max_keys = 1\ncommit_interval = 2\nkey_ttl = '3d'\nlag = 1\nmin_size = 2\nthreshold = 0.7",
        {"LEXO_MAX_KEYS": "10", "LEXO_COMMIT_INTERVAL": "500ms", "LEXO_LAG": "10", "LEXO_MIN_SIZE": "20"},
        max_keys="100",
        lag=100,
    )
    assert (loaded.max_keys, loaded.commit_interval, loaded.key_ttl) == (100, 0.5, timedelta(days=3))
    assert (loaded.detector.lag, loaded.detector.min_size, loaded.detector.threshold) == (100, 20, 0.7)


def test_a_switch_that_may_be_unset_is_taken_from_each_source(load):
    assert load().detector.rhythm is None
    for off in (load("rhythm = false"), load(variables={"LEXO_RHYTHM": "false"}), load(rhythm=False)):
        assert off.detector.rhythm is False
    assert load("rhythm = false", {"LEXO_RHYTHM": "0"}, rhythm=True).detector.rhythm is True
    [(_, keyed)] = load("keys = [{pattern = 'a*', rhythm = false}]").key_detectors()
    assert keyed.rhythm is False
    with pytest.raises(SettingsError, match="expected a number or text"):
        load("min_score = true")


def test_priors_and_client_options_merge_by_name(load):
    loaded = load(
        "prior = {alpha = 1, beta = 2}\n[client_option]\nlinger_ms = 1\nsession.timeout.ms = 7000",
        {"LEXO_CLIENT_OPTION": "linger_ms=2,client_id=x", "LEXO_MODEL": "poisson"},
        prior=["beta=3"],
        client_option=["linger.ms=3"],
    )
    assert loaded.detector.prior == {"alpha": 1, "beta": 3}
    assert loaded.client_options == {"linger_ms": 3, "session_timeout_ms": 7000, "client_id": "x"}


def test_key_patterns_inherit_all_but_another_models_prior(load):
    toml = """
        model = "normal"
        prior = {mu = 5}
        keys = [{pattern = "errors-*", model = "poisson"}, {pattern = "cpu-*", lag = 3, prior = {kappa = 2}}]
    """
    (first, errors), (second, cpu) = load(toml, lag=40).key_detectors()
    assert (first, errors.model, errors.prior, errors.lag) == ("errors-*", "poisson", {}, 40)
    assert (second, cpu.model, cpu.prior, cpu.lag) == ("cpu-*", "normal", {"mu": 5, "kappa": 2}, 3)


def test_default_topics_are_legal_whatever_the_group(load):
    loaded = load(group="team a/b")
    assert (loaded.dead_letter_topic, loaded.changelog_topic) == ("out.dlq", "team_a_b.in.changelog")


def test_variables_that_are_not_settings_are_left_alone(load):
    variables = {
        "LEXO_TEST_BOOTSTRAP": "127.0.0.1:1",
        "LEXO_KEY_TTL": "",
        "LEXO_SERVICE_HOST": "127.0.0.9",
        "LEXO_PORT": "tcp://127.0.0.9:9464",
        "LEXO_KAFKA_SERVICE_PORT": "9464",
        "LEXO_KAFKA_SERVICE_PORT_HTTP_METRICS": "9464",
        "LEXO_KAFKA_PORT_9464_TCP": "tcp://127.0.0.9:9464",
        "LEXO_KAFKA_PORT_9464_TCP_ADDR": "127.0.0.9",
        "LEXO_METRICS_PORT": "tcp://127.0.0.9:9464",  # from a Service called lexo-metrics
    }
    assert load(variables=variables) == load()
    assert load(variables={"LEXO_METRICS_PORT": "9000"}).metrics_port == 9000


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (
            {"variables": {"LEXO_TRESHOLD": "1"}},
            "LEXO_TRESHOLD is not a setting; did you mean LEXO_THRESHOLD",
        ),
        ({"variables": {"LEXO_METRIC_PORT": "1"}}, "LEXO_METRIC_PORT is not a setting"),
        ({"variables": {"LEXO_LAG": "soon"}}, "LEXO_LAG: .*integer"),
        ({"toml": "key-ttl = '1d'"}, "key-ttl in .*lexo.toml is not a setting; did you mean key_ttl"),
        ({"toml": "[kafka]\ngroup = 'g'"}, "kafka in .* top of the file"),
        ({"toml": "[[keys]]\npattern = 'a*'\nlagg = 3"}, r"lagg for the 'a\*' keys in .* did you mean lag"),
        ({"toml": "[[keys]]\npattern = 'a*'\ngroup = 'g'"}, "group for .* move it above"),
        ({"toml": "[[keys]]\nlag = 3"}, "keys in .* pattern ="),
        ({"toml": "lag = "}, "not valid TOML"),
        ({"toml": "max_keys = true"}, "max_keys in .* number"),
        ({"toml": "lag = true"}, "lag in .* number"),
        ({"commit_interval": "0"}, "--commit-interval: .*greater than 0"),
        ({"commit_interval": "nan"}, "--commit-interval"),
        ({"key_ttl": "-1"}, "--key-ttl"),
        ({"replication_factor": "0"}, "--replication-factor"),
        ({"input_topic": "a b"}, "--input-topic: 'a b' is not a topic name"),
        ({"output_topic": "a" * 249}, "dead_letter_topic: .* is not a topic name"),
        ({"output_topic": "in"}, "input_topic and output_topic are both in"),
        ({"changelog_topic": "out.dlq"}, "dead_letter_topic and changelog_topic"),
        ({"bootstrap_servers": "host:99999"}, "--bootstrap-servers: expected HOST:PORT"),
        ({"value_field": ["a", "a"]}, "--value-field: 'a' is given twice"),
        ({"value_field": ["a..b"]}, "--value-field: 'a..b' is not a field name"),
        ({"format": "double", "key_field": "k"}, "format double .* key_field"),
        ({"format": "otlp", "key_field": "k"}, "otlp names its own series"),
        ({"format": "avro"}, "avro needs schema_registry"),
        ({"format": "avro", "schema_registry": "registry:8081"}, "URL must be like"),
        ({"schema_registry": "http://127.0.0.1"}, "would ignore the schema registry"),
        ({"aggregate": "p95"}, "aggregate needs every"),
        ({"every": "0s"}, "--every"),
        ({"oauth_client_id": "a"}, "OAUTHBEARER needs oauth_token_url"),
        ({"oauth_token_url": "https://user:secret@host/"}, "--oauth-token-url: expected a URL"),
        ({"sasl_mechanism": "aws_msk_iam", "sasl_username": "u"}, "would ignore sasl_username"),
        ({"joint": True}, "joint needs value_field"),
        ({"sasl_username": "u"}, "both sasl_username and sasl_password"),
        ({"sasl_username": "u", "security_protocol": "plaintext"}, "would ignore the sasl_ settings"),
        ({"ssl_cafile": "absent.pem"}, "--ssl-cafile: .*file"),
        ({"ssl_cafile": __file__}, "ssl_cafile: cannot read a PEM certificate"),
        ({"client_option": ["sesion_timeout_ms=1"]}, "did you mean session_timeout_ms"),
        ({"client_option": ["producer.session_timeout_ms=1"]}, "not an option"),
        ({"client_option": ["linger_ms=soon"]}, "linger_ms: .*integer"),
        ({"client_option": ["group.id=other"]}, "use the setting group"),
    ],
)
def test_a_mistake_is_refused_by_name(load, mistake, message):
    with pytest.raises(SettingsError, match=message):
        load(**mistake)


def test_every_missing_setting_is_named_at_once():
    with pytest.raises(SettingsError) as refusal:
        load_settings(WorkerSettings, {}, {})
    assert re.findall(r"(--\S+) is required", str(refusal.value)) == list(map(flag_name, REQUIRED))


@pytest.mark.parametrize(
    "option",
    [
        "enable_auto_commit=true",
        "enable.auto.commit=true",
        "consumer.isolation-level=read_uncommitted",
        "auto_offset_reset=latest",
        "partition_assignment_strategy=sticky",
        "producer.acks=0",
        "enable_idempotence=false",
        "transactional_id=x",
        "retries=0",
        "api_version=2.0",
    ],
)
def test_client_options_cannot_switch_off_exactly_once(load, option):
    with pytest.raises(SettingsError, match="exactly-once"):
        load(client_option=[option])


def test_client_options_reach_the_clients_that_know_them(load):
    options = ["consumer.request_timeout_ms=9", "request_timeout_ms=5", "compression_type=zstd"]
    loaded = load(client_option=[*options, "ssl_check_hostname=false"])
    common = {"bootstrap_servers": ["127.0.0.1:9092"], "security_protocol": "PLAINTEXT"}
    common |= {"ssl_check_hostname": False, "request_timeout_ms": 5}
    assert loaded.admin_options() == common
    assert loaded.consumer_options() == common | {"request_timeout_ms": 9}
    assert loaded.producer_options() == common | {"compression_type": "zstd"}


def test_a_password_travels_over_tls_unless_told_otherwise(load):
    user = {"sasl_username": "u", "sasl_password": SECRET}
    assert load(**user).protocol == "SASL_SSL"
    assert load(**user, security_protocol="sasl_plaintext").protocol == "SASL_PLAINTEXT"


def test_tail_can_share_the_workers_file(tmp_path):
    (tmp_path / "lexo.toml").write_text("bootstrap_servers = ['a:1', 'b:2']\noutput_topic = 'out'\nlag = 3")
    loaded = load_settings(TailSettings, {}, {"LEXO_CONFIG": str(tmp_path / "lexo.toml"), "LEXO_GROUP": "g"})
    assert (loaded.bootstrap_servers, loaded.output_topic) == (("a:1", "b:2"), "out")


@pytest.mark.parametrize(
    "mistake",
    [
        {"sasl_password": SECRET},
        {"ssl_password": SECRET},
        {"variables": {"LEXO_SASL_PASWORD": SECRET}},
        {"toml": f"sasl_password = ['{SECRET}']"},
        {"toml": f"sasl_password = {SECRET}"},
        {"toml": f"password = '{SECRET}'"},
        {"client_option": [f"sasl_plain_password={SECRET}"]},
        {"client_option": [f"sasl_plain_password:{SECRET}"]},
        {"client_option": [f"sasl_plain_password:{SECRET}=="]},
        {"client_option": [f"sasl.jaas.config=password='{SECRET}'"]},
        {"client_option": [f"proxy_url=socks5://u:{SECRET}@[127.0.0.1"]},
        {"bootstrap_servers": f"u:{SECRET}@127.0.0.1:9092"},
    ],
)
def test_no_refusal_shows_a_secret(load, mistake):
    with pytest.raises(SettingsError) as refusal:
        load(**mistake)
    assert SECRET not in "".join(traceback.format_exception(refusal.value))


def test_settings_do_not_show_their_secrets(load):
    proxy = [f"proxy_url=socks5://u:{SECRET}2@127.0.0.1:1"]
    loaded = load(sasl_username="u", sasl_password=SECRET, client_option=proxy)
    assert loaded.secrets() == [SECRET, f"{SECRET}2"]
    assert SECRET not in f"{loaded} {loaded!r} {loaded.model_dump_json()}"
    with pytest.raises(ValidationError) as refusal:
        WorkerSettings(sasl_password=SECRET)
    assert SECRET not in str(refusal.value)


TOML_VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=8) | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=8), inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.sampled_from(sorted(FIELDS)), TOML_VALUES)
def test_any_value_is_taken_or_refused_plainly(name, value):
    try:
        load_settings(WorkerSettings, REQUIRED | {name: value}, {})
    except SettingsError as refusal:
        assert name.split("_")[0] in str(refusal).lower()


def test_the_manual_lists_every_setting():
    assert [name for name in FIELDS if not re.search(rf"`(\[\[)?{name}\b", MANUAL.read_text())] == []


def test_the_manuals_example_file_loads(tmp_path):
    (tmp_path / "lexo.toml").write_text(re.search(r"```toml\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1])
    loaded = load_settings(WorkerSettings, {}, {"LEXO_SASL_PASSWORD": SECRET}, tmp_path / "lexo.toml")
    assert [detector.build().lag for _, detector in loaded.key_detectors()] == [30, 10]
