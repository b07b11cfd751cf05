"""An exchange with one node, for the streams of all."""

import calibrant

from tests.support import traffic


def test_order_and_answers_survive_the_loss_of_an_owner(new_cluster, server):
    cluster = new_cluster().grow(2)
    entry, leaving = cluster.nodes
    streams = traffic.ids("s", 12)

    def play(node, midway):
        for stream in streams:
            traffic.create(node.stub, stream)
        client, futures = calibrant.Client(node.address, timeout=90), []
        with client.exchange() as exchange:
            for n in range(200):
                for stream in streams:
                    futures.append(exchange.predict(stream, 0.3, {"a0": n % 3}, event_id=n))
                    outcome = exchange.observe(stream, n, n % 4 == 0)
                    outcome.add_done_callback(lambda done: failures.append(done.exception()))
                if n == 100:
                    futures[len(futures) // 2].result()
                    midway()
        return [f.result(0) for f in futures], [client.get_report(s).lifetime for s in streams]

    failures = []
    assert play(entry, leaving.stop) == play(server, lambda: None)
    assert not any(failures)
    assert entry.metric("calibrant_forwarded_calls_total", method="Predict", code="OK") > 0
