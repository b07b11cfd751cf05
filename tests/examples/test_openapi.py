"""A client that openapi-python-client makes from the server's own document."""

import datetime
import importlib
import subprocess

from tests.support.http import HTTP


def test_a_generated_client_does_the_whole_life_of_a_stream(start_server, tmp_path, monkeypatch):
    url = f"http://{start_server(*HTTP).http_address}"
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    (tmp_path / "settings.yaml").write_text("post_hooks: []\n")
    command = f"generate --url {url}/openapi.json --meta none --config settings.yaml"
    subprocess.run(
        ["openapi-python-client", *command.split(), "--output-path=made", "--fail-on-warning"],
        cwd=tmp_path,
        check=True,
    )
    monkeypatch.syspath_prepend(tmp_path)
    models = importlib.import_module("made.models")
    stream = "team/fraud:v1"

    with importlib.import_module("made").Client(url) as client:

        def call(name, *args, **options):
            operation = importlib.import_module(f"made.api.streams.{name}")
            return operation.sync(*args, client=client, **options)

        config = models.StreamConfig(attributes=["country"], seed=str(2**64 - 1))
        made = call(
            "create_stream", stream_id=stream, body=models.CreateStreamRequest(config=config)
        )
        assert (made.stream_id, made.config.seed) == (stream, config.seed)
        assert call("list_streams", prefix="team/").streams == [made]

        event = models.PredictRequest(
            event_id="a",
            score=0.12,
            attributes=models.PredictRequestAttributes.from_dict({"country": "DE"}),
            time=datetime.datetime.now(datetime.UTC),
        )
        assert abs(call("predict", stream, body=event).mean_probability - 0.12) < 0.05
        outcome = models.ObserveRequest(event_id="a", outcome=0)
        assert call("observe", stream, body=outcome).repeat is False

        batch = models.BatchPredictRequest(events=models.EventColumns(event_ids=["b", "c"]))
        assert len(call("batch_predict", stream, body=batch).predictions.probabilities) == 2
        outcomes = models.OutcomeColumns(event_ids=["b"], outcomes=models.NumberColumn(values=[1]))
        answers = [
            call("batch_observe", stream, body=models.BatchObserveRequest(outcomes=outcomes)),
            call("discard", stream, body=models.DiscardRequest(event_ids=["c"])),
        ]
        assert [answer.results for answer in answers] == [[models.RowResult.ROW_RESULT_OK]] * 2

        change = models.UpdateStreamRequest(config=models.StreamConfig(outcome_window="60s"))
        call("update_stream", stream, body=change, update_mask="outcome_window")
        assert call("get_stream", stream).config.outcome_window == "60s"
        assert call("upgrade_stream", stream).stream_id == stream
        report = call("get_report", stream, order=models.GetReportRequestOrder.ORDER_COUNT)
        assert (report.outcome_count, report.events.discarded) == ("2", "1")
        assert isinstance(call("find_worst_groups", stream), models.FindWorstGroupsResponse)

        assert isinstance(call("delete_stream", stream), models.DeleteStreamResponse)
        error = call("get_stream", stream).error
        assert (error.code, error.reason) == (404, "STREAM_NOT_FOUND")
