"""What the tests of the real programs share."""

from tests.support.calls import assert_refused, bearer, reason_of, refusal, wait_until
from tests.support.certificates import Authority, Identity
from tests.support.server import Server, binary, clean_environment, freeze, run_server

__all__ = [
    "Authority",
    "Identity",
    "Server",
    "assert_refused",
    "bearer",
    "binary",
    "clean_environment",
    "freeze",
    "reason_of",
    "refusal",
    "run_server",
    "wait_until",
]
