"""A real broker with ACLs, OAuth, and logins that last a few seconds."""

import base64
import os
import time
import uuid
from itertools import islice
from urllib.parse import parse_qs, urlsplit

import pytest
from kafka.admin import (
    ACL,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ResourcePattern,
    ResourceType,
    UserScramCredentialDeletion,
)

from lexo_kafka.client.connection import connect_admin
from lexo_kafka.client.tokens import login_options
from lexo_kafka.errors import LoginRefused, WorkerError
from lexo_kafka.notify import input_topics
from lexo_kafka.settings.connection import ConnectionSettings
from tests.kafka.command import Background, fetch, lexo_kafka, produce, total
from tests.kafka.harness import Stream, stepping_series, wait_until
from tests.kafka.notify.events_topic import EventsTopic
from tests.kafka.notify.made_up import notice, rack, told
from tests.kafka.token_server import TokenServer

SECRET = "s3cret: with+odd/bytes"
PASSWORD = "correct-horse"


@pytest.fixture(scope="module")
def broker(start_module_broker):
    security = "org.apache.kafka.common.security"
    oauth = f'{security}.oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="b";'
    scram = f"{security}.scram.ScramLoginModule required;"
    return start_module_broker(
        listeners={"LOGIN": "SASL_PLAINTEXT"},
        format_args=[f"--add-scram=SCRAM-SHA-256=[name=leaver,password={PASSWORD}]"],
        properties={
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS;User:leaver",
            "connections.max.reauth.ms": 3000,
            "sasl.enabled.mechanisms": "OAUTHBEARER,SCRAM-SHA-256",
            "listener.name.login.oauthbearer.sasl.jaas.config": oauth,
            "listener.name.login.scram-sha-256.sasl.jaas.config": scram,
        },
    )


@pytest.fixture
def stream(broker):
    with Stream(broker.bootstrap, partitions=2) as stream:
        stream.series = stepping_series(keys=6)
        stream.send(islice(stream.series, 900))
        yield stream


@pytest.fixture
def tokens():
    with TokenServer(f"client-{uuid.uuid4().hex[:8]}", SECRET, lifetime=4) as server:
        yield server


@pytest.fixture
def login(broker, tokens):
    return {
        "bootstrap_servers": broker.address("LOGIN"),
        "security_protocol": "SASL_PLAINTEXT",
        "oauth_token_url": tokens.url,
        "oauth_client_id": tokens.login[0],
        "oauth_client_secret": SECRET,
    }


def documented_rights(stream):
    """By the words in which their lack is told."""
    topic = ResourceType.TOPIC
    rights = {
        f"Read on the topic {stream.input}": ("READ", topic, stream.input),
        f"Read on the topic {stream.changelog}": ("READ", topic, stream.changelog),
        f"Read on the group {stream.group}": ("READ", ResourceType.GROUP, stream.group),
        "Write on the transactional ids": ("WRITE", ResourceType.TRANSACTIONAL_ID, f"{stream.group}.lexo."),
    }
    for name in (stream.output, stream.dead_letters, stream.changelog):
        rights[f"Write on the topic {name}"] = ("WRITE", topic, name)
        rights[f"DescribeConfigs on the topic {name}"] = ("DESCRIBE_CONFIGS", topic, name)
        rights[f"Create on the topic {name}"] = ("CREATE", topic, name)
    return rights


def allow(stream, user, rights):
    def acl(operation, kind, name):
        match = ACLResourcePatternType.PREFIXED if name.endswith(".") else ACLResourcePatternType.LITERAL
        pattern = ResourcePattern(kind, name, match)
        return ACL(f"User:{user}", "*", ACLOperation[operation], ACLPermissionType.ALLOW, pattern)

    assert not stream.admin.create_acls([acl(*right) for right in rights])["failed"]
    time.sleep(0.3)  # The broker learns of them from its controller.


def variables(stream, login):
    given = login | {"input_topic": stream.input, "output_topic": stream.output, "group": stream.group}
    return {f"LEXO_{name.upper()}": value for name, value in given.items()}


def test_notify_names_the_rights_that_it_lacks_and_needs_no_more_than_are_documented(
    broker, tokens, login, monkeypatch, caplog
):
    with EventsTopic(broker.bootstrap) as topic:
        topic.add(rack())
        with pytest.raises(WorkerError) as raised:
            topic.notify(**login)
        for lack in (f"Read on the topic {topic.output}.", f"Read on the group {topic.state}."):
            assert lack in str(raised.value)
        rights = [("READ", ResourceType.TOPIC, name) for name in (topic.output, topic.state)]
        rights += [("READ", ResourceType.GROUP, topic.state)]
        rights += [("WRITE", ResourceType.TRANSACTIONAL_ID, f"{topic.group}.lexo.")]
        for operation in ("CREATE", "WRITE", "DESCRIBE_CONFIGS"):
            rights += [(operation, ResourceType.TOPIC, name) for name in (topic.incident_topic, topic.state)]
        allow(topic, tokens.login[0], rights)
        topic.notify(**login)
        assert told(topic.incidents()) == [("r2", "open")]

        monkeypatch.setattr(input_topics, "AFTER_DENIAL_SECONDS", 0.1)
        topic.create(topic.notice_topic, 1)
        produce(topic.bootstrap, topic.notice_topic, [notice("a")])
        allow(topic, tokens.login[0], [("DESCRIBE", ResourceType.TOPIC, topic.notice_topic)])
        copy = topic.start_notify(**login)
        wait_until(lambda: copy.metric("active"))
        assert f"lacks Read on the topic {topic.notice_topic}" in caplog.text
        allow(topic, tokens.login[0], [("READ", ResourceType.TOPIC, topic.notice_topic)])
        wait_until(lambda: copy.metric("notices_total") == 1)


def test_the_documented_rights_and_tokens_that_expire_suffice(stream, tokens, login):
    allow(stream, tokens.login[0], documented_rights(stream).values())
    flags = ["--log-level", "debug", "--metrics-port", 0, "--oauth-scope", "kafka write"]
    with Background("run", *flags, **variables(stream, login)) as worker:
        port = worker.metrics_port()
        worker.until(lambda: total(port, "lexo_records_total") == 900)
        so_far = len(tokens.issued)
        worker.until(lambda: len(tokens.issued) >= so_far + 3)
        stream.send(islice(stream.series, 900))
        worker.until(lambda: total(port, "lexo_records_total") == 1800)
        assert (fetch(port, "/readyz")[0], total(port, "lexo_recoveries_total")) == (200, 0)
        assert worker.stop() == 0
        assert "SASL / OAuth" in worker.output
        assert not any(secret in worker.output for secret in (SECRET, *tokens.issued))
    assert tokens.forms[0] == {"grant_type": ["client_credentials"], "scope": ["kafka write"]}
    stream.run(**login)
    stream.assert_exactly_once()


def test_each_missing_right_is_named_at_the_start(stream, tokens, login):
    rights = documented_rights(stream)
    for number, lacking in enumerate(name for name in rights if name.startswith(("Read", "Write"))):
        user = tokens.login[0] = f"{stream.group}-{number}"
        allow(stream, user, [right for name, right in rights.items() if name != lacking])
        with pytest.raises(WorkerError) as error:
            stream.run(**login | {"oauth_client_id": user})
        assert str(error.value).startswith(f"The worker's user lacks {lacking}")
        assert "\n" not in str(error.value)
    assert stream.committed() == 0


def test_check_lists_all_that_is_missing_at_once(stream, login):
    result = lexo_kafka("check", **variables(stream, login))
    assert result.returncode == 1
    assert result.stdout.count("The worker's user lacks") == 6
    assert f"Read and Write on the topic {stream.changelog}" in result.stdout


def test_a_token_servers_failures_are_told_apart(tokens, login):
    def failure(kind, **changes):
        patience = 20 if kind is LoginRefused else 1.5
        settings = ConnectionSettings(
            **login | changes, broker_timeout=patience, oauth_scope=uuid.uuid4().hex
        )
        with pytest.raises(WorkerError) as error:
            connect_admin(settings)
        assert type(error.value) is kind
        return str(error.value)

    assert "HTTP 401, invalid_client" in failure(LoginRefused, oauth_client_secret="wrong")
    tokens.status = 302
    assert "HTTP 302" in failure(LoginRefused)
    tokens.status = 503
    assert "failed (HTTP 503)" in failure(WorkerError)
    tokens.status, tokens.login[0] = 200, " "
    assert "the token" in failure(LoginRefused, oauth_client_id=" ")


def test_a_valid_token_outlasts_its_servers_failure(tokens, login):
    provider = login_options(ConnectionSettings(**login))["sasl_oauth_token_provider"]
    first, tokens.status = provider.token(), 503
    time.sleep(tokens.lifetime / 2)
    assert [provider.token(), provider.token(), len(tokens.forms)] == [first, first, 2]


def test_a_revoked_password_is_not_taken_for_a_silent_broker(broker, stream, caplog):
    login = {"sasl_mechanism": "SCRAM-SHA-256", "sasl_username": "leaver", "sasl_password": PASSWORD}
    worker = stream.start(
        bootstrap_servers=broker.address("LOGIN"), security_protocol="SASL_PLAINTEXT", **login
    )
    stream.wait_until_caught_up()
    stream.admin.alter_user_scram_credentials([UserScramCredentialDeletion("leaver", 1)])
    wait_until(lambda: worker.telemetry.report().error, seconds=30)
    assert (worker.telemetry.report().error, worker.is_ready()) == ("LoginRefused", False)
    wait_until(lambda: "user name or password" in caplog.text, seconds=1)
    assert "has not answered" not in caplog.text


def test_an_msk_token_is_a_request_signed_for_the_brokers_region(monkeypatch):
    """Signing is local. No AWS service is involved, and so none has checked the signature."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", os.devnull)
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "MADEUP")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "made-up")
    address = "b-1.demo.abc.c2.kafka.eu-west-3.amazonaws.com:9098"
    settings = ConnectionSettings(bootstrap_servers=address, sasl_mechanism="aws_msk_iam")
    assert (settings.protocol, settings.admin_options()["sasl_mechanism"]) == ("SASL_SSL", "OAUTHBEARER")
    token = login_options(settings)["sasl_oauth_token_provider"].token()
    request = parse_qs(urlsplit(base64.urlsafe_b64decode(token + "==").decode()).query)
    assert request["Action"] == ["kafka-cluster:Connect"]
    assert request["X-Amz-Credential"][0].split("/")[::2] == ["MADEUP", "eu-west-3", "aws4_request"]
    with pytest.raises(ValueError, match="needs aws_region"):
        ConnectionSettings(bootstrap_servers="127.0.0.1", sasl_mechanism="AWS_MSK_IAM")
