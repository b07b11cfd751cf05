"""Single calls, many at a time on one open call of Exchange."""
