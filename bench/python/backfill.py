"""backfill.py SERVER FILE DELAY ATTRIBUTE...: prints the seconds that it takes after imports."""

import sys
import time

import calibrant
import pandas as pd

server, file, delay, *attributes = sys.argv[1:]
start = time.perf_counter()
frame = pd.read_csv(
    file,
    dtype=dict.fromkeys(attributes, str),
    keep_default_na=False,
    na_values=[""],
)
with calibrant.Client(server) as client:
    client.create_stream("bench", attributes=attributes, seed=1)
    client.backfill("bench", frame, attributes=attributes, delay=int(delay))
print(time.perf_counter() - start)
