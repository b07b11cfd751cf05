"""The Python client of Calibrant.

with calibrant.Client("127.0.0.1:50051") as client:
    client.ensure_stream("payments", attributes=["country", "device"])
    prediction = client.predict("payments", 0.12, {"country": "DE", "device": "ios"})
    client.observe("payments", prediction.event_id, 1)  # Seconds or weeks later.

replay() gives a verdict on past events, and local() starts a private server.
"""

import importlib
from typing import TYPE_CHECKING

from calibrant._client import AsyncClient, Client
from calibrant._errors import (
    AlreadyExistsError,
    CalibrantError,
    CalibrantWarning,
    DeadlineExceededError,
    EventConflictError,
    EventExpiredError,
    EventNotFoundError,
    InputsNotKeptError,
    InvalidArgumentError,
    LimitError,
    NotFoundError,
    PermissionDeniedError,
    StreamExistsError,
    StreamNotFoundError,
    UnauthenticatedError,
    UnavailableError,
)
from calibrant._exchange.calls import AsyncExchange, Exchange
from calibrant._local import LocalClient, local
from calibrant._replay.call import replay
from calibrant._replay.result import ReplayResult
from calibrant._single import Prediction
from calibrant._text import attribute_text
from calibrant._values import new_event_id

__all__ = [
    "AlreadyExistsError",
    "AsyncClient",
    "AsyncExchange",
    "CalibrantError",
    "CalibrantWarning",
    "Client",
    "DeadlineExceededError",
    "EventConflictError",
    "EventExpiredError",
    "EventNotFoundError",
    "Exchange",
    "InputsNotKeptError",
    "InvalidArgumentError",
    "LimitError",
    "LocalClient",
    "NotFoundError",
    "PermissionDeniedError",
    "Prediction",
    "ReplayResult",
    "StreamExistsError",
    "StreamNotFoundError",
    "UnauthenticatedError",
    "UnavailableError",
    "attribute_text",
    "local",
    "new_event_id",
    "replay",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # scikit-learn is optional and slow to import.
        if name == "sklearn":
            return importlib.import_module("calibrant.sklearn")
        raise AttributeError(f"module 'calibrant' has no attribute {name!r}")
