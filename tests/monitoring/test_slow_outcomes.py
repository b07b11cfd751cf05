"""The alerts on outcomes that take time, in a real Prometheus that scrapes a real server."""

from tests.monitoring.prometheus import scraping
from tests.monitoring.slow import send_slow_outcomes
from tests.support import wait_until

ROWS = 20_000


def test_only_the_streams_that_are_taught_a_false_rate_raise_an_alert(start_server, tmp_path):
    server = start_server("--in-memory")
    send_slow_outcomes(server, "holds", ROWS)
    send_slow_outcomes(server, "on-arrival", ROWS, learn_when="on_arrival")
    send_slow_outcomes(server, "loses-high-scores", ROWS, is_lost=lambda score: score > 0.6)
    send_slow_outcomes(server, "loses-any", ROWS, is_lost=lambda score: score * 1e6 % 1 < 0.3)

    with scraping([server], tmp_path) as prometheus:

        def active(alert):
            found = prometheus.query(f'ALERTS{{alertname=~"{alert}"}}')
            return {series["metric"].get("stream") for series in found}

        biased, different = "CalibrantLearningBiased", "CalibrantUnansweredLookDifferent"
        wait_until(lambda: active(biased) and active(different), "both alerts to be pending")
        # It is pending until the first scrape.
        wait_until(lambda: not active("CalibrantGone"), "the server to be found")
        assert active(biased) == {"on-arrival"}
        assert active(different) == {"loses-high-scores"}
        assert active(".+") == {"on-arrival", "loses-high-scores"}
