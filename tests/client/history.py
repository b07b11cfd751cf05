"""A seeded history with times, for the command line to replay."""

import random

from tests.support.cli import csv_text

HOUR = 3600
DAY = 24 * HOUR
START = 1_456_790_400  # 1 March 2016.
STEP = 600
TIMES = ("--time", "time", "--outcome-time", "known")


def history(count, until=None):
    """Rows ten minutes apart. The score is far too low in one shop, and ones come much sooner.

    With `until` the rows end at that Unix time, and outcomes that come later are missing.
    """
    draw = random.Random(1)
    start = START if until is None else until - count * STEP
    rows = []
    for number in range(count):
        shop = draw.choice(["north", "south", "east"])
        score = round(draw.uniform(0.05, 0.5), 4)
        outcome = int(draw.random() < score + 0.4 * (shop == "north"))
        time = start + number * STEP
        known = time + int(draw.uniform(1, 3) * (HOUR if outcome else DAY))
        if until is not None and known > until:
            outcome = known = None
        event = {"id": f"e{number}", "shop": shop, "amount": number, "score": score, "time": time}
        rows.append(event | {"outcome": outcome, "known": known, "due": time + 3 * DAY})
    return rows


def csv_of(rows, spell=str):
    """The rows as a file's bytes, with `spell` applied to each Unix time."""

    def cell(name, value):
        return "" if value is None else (spell if name in ("time", "known", "due") else str)(value)

    cells = [[cell(*item) for item in row.items()] for row in rows]
    return csv_text([list(rows[0]), *cells]).encode()
