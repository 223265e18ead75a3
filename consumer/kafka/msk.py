"""Logging in to Amazon MSK with IAM, through AWS's own signer."""

import threading
import time
from functools import cache
from typing import Any

from consumer.errors import TierflowError
from consumer.extras import explain_missing_extras

# A token lasts 15 minutes, and librdkafka asks for the next after 80% of what is left.
_REUSE_SECONDS = 60


class _Signer:
    """All clients of a process share a token, because finding credentials can take requests."""

    def __init__(self, region: str) -> None:
        self._region = region
        self._lock = threading.Lock()
        self._token, self._renew_at = ("", 0.0), 0.0

    def token(self, _config: object = None) -> tuple[str, float]:
        """A token, and its expiry in Unix seconds."""
        with explain_missing_extras():
            from aws_msk_iam_sasl_signer.MSKAuthTokenProvider import generate_auth_token
        with self._lock:
            if time.monotonic() >= self._renew_at:
                try:
                    token, expiry_ms = generate_auth_token(self._region)
                except Exception as error:
                    # The signer passes on whatever botocore raises, and has errors of its own.
                    message = (
                        f"cannot sign in to MSK; check this process's AWS credentials: {error}"
                    )
                    raise TierflowError(message) from None
                self._token = token, expiry_ms / 1000
                self._renew_at = time.monotonic() + _REUSE_SECONDS
            return self._token


_signer = cache(_Signer)


def iam_options(region: str) -> dict[str, Any]:
    """librdkafka's options. Raises TierflowError if no token can be made."""
    # librdkafka would report a failure here only as a timeout.
    _signer(region).token()
    return {
        "security.protocol": "SASL_SSL",
        "sasl.mechanism": "OAUTHBEARER",
        "oauth_cb": _signer(region).token,
    }
