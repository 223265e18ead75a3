"""Amazon MSK's IAM login. No MSK cluster is asked: a token is signed without any request."""

import base64
import os
import time
from unittest.mock import Mock

import pytest

from consumer.errors import TierflowError
from consumer.kafka.clients import make_producer
from consumer.kafka.msk import iam_options
from consumer.settings.fields import Settings
from producer_sim.stack.child import free_port


@pytest.fixture(autouse=True)
def no_aws_account(monkeypatch, tmp_path):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path / "absent"))


def test_the_client_accepts_a_token_that_is_signed_for_the_region(monkeypatch):
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "TESTKEY")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "test")
    token, expiry = iam_options("eu-west-1")["oauth_cb"]("")
    assert b"TESTKEY" in base64.urlsafe_b64decode(token + "==")
    assert b"eu-west-1%2Fkafka-cluster" in base64.urlsafe_b64decode(token + "==")
    assert expiry - time.time() == pytest.approx(900, abs=300)
    # The constructor raises unless librdkafka has been given a token.
    settings = Settings(bootstrap=f"127.0.0.1:{free_port()}", msk_iam_region="eu-west-1")
    signer = Mock(return_value=(token, expiry))
    options = iam_options("eu-west-1") | {"oauth_cb": signer}
    monkeypatch.setattr("consumer.kafka.clients.iam_options", {"eu-west-1": options}.get)
    make_producer(settings)
    signer.assert_called_once()


def test_missing_credentials_are_named():
    with pytest.raises(TierflowError, match="AWS credentials"):
        iam_options("us-east-2")
