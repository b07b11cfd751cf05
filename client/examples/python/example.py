"""Predicts one event and reports its outcome: python example.py [HOST:PORT]."""

import sys

import calibrant

STREAM = "example-python"

with calibrant.Client(sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:50051") as client:
    client.ensure_stream(STREAM, attributes=["country", "device"])

    prediction = client.predict(STREAM, 0.12, {"country": "DE", "device": "ios"})
    print(f"probability {prediction.probability:.4f}, mean {prediction.mean_probability:.4f}")

    # Seconds or weeks later, when the truth is known.
    client.observe(STREAM, prediction.event_id, 1)
    print(f"outcomes learned: {client.get_report(STREAM).outcome_count}")
