"""The Python client of Calibrant.

with calibrant.Client("127.0.0.1:50051") as client:
    client.ensure_stream("payments", attributes=["country", "device"])
    prediction = client.predict("payments", 0.12, {"country": "DE", "device": "ios"})
    client.observe("payments", prediction.event_id, 1)  # Seconds or weeks later.
"""

from calibrant._client import AsyncClient, Client
from calibrant._errors import (
    AlreadyExistsError,
    CalibrantError,
    DeadlineExceededError,
    EventConflictError,
    EventExpiredError,
    EventNotFoundError,
    InvalidArgumentError,
    LimitError,
    NotFoundError,
    PermissionDeniedError,
    StreamExistsError,
    StreamNotFoundError,
    UnauthenticatedError,
    UnavailableError,
)
from calibrant._events import Prediction
from calibrant._values import attribute_text, new_event_id

__all__ = [
    "AlreadyExistsError",
    "AsyncClient",
    "CalibrantError",
    "Client",
    "DeadlineExceededError",
    "EventConflictError",
    "EventExpiredError",
    "EventNotFoundError",
    "InvalidArgumentError",
    "LimitError",
    "NotFoundError",
    "PermissionDeniedError",
    "Prediction",
    "StreamExistsError",
    "StreamNotFoundError",
    "UnauthenticatedError",
    "UnavailableError",
    "attribute_text",
    "new_event_id",
]
