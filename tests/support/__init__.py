"""What the tests of the real programs share."""

from tests.support.calls import bearer, reason_of, refusal, wait_until
from tests.support.certificates import Authority, Identity
from tests.support.server import Server, binary, clean_environment

__all__ = [
    "Authority",
    "Identity",
    "Server",
    "bearer",
    "binary",
    "clean_environment",
    "reason_of",
    "refusal",
    "wait_until",
]
