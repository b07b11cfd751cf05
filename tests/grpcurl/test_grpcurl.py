"""The grpcurl commands of the documentation, with only the port changed."""

import json
import re
import shutil

import pytest

from tests.support import traffic
from tests.support.pages import code_blocks, run_shell

pytestmark = pytest.mark.skipif(not shutil.which("grpcurl"), reason="run ./dev test grpcurl")


def run_against(server, script, directory):
    script = script.replace("127.0.0.1:50051", server.address)
    assert "50051" not in script.replace(server.address, "")
    return run_shell(script, directory)


def answers(output):
    return [json.loads(text) for text in re.findall(r"^\{(?:\}|$.*?^\})", output, re.M | re.S)]


def test_through_reflection(server, tmp_path):
    [script] = code_blocks("docs/server.md", "sh", "grpcurl")
    output = run_against(server, script, tmp_path)
    assert "rpc Predict ( .calibrant.v1.PredictRequest )" in output
    health, stream, prediction, _, report = answers(output)
    assert health == {"status": "SERVING"}
    assert stream["config"]["attributes"] == ["country"]
    assert 0 < prediction["probability"] < 1
    assert report["outcome_count"] == "1"
    assert traffic.report(server.stub, "fraud").outcome_count == 1


def test_with_tls_and_tokens(start_server, tmp_path):
    prepare, serve, call = code_blocks("docs/security.md", "sh", "A guarded server")
    run_shell(prepare + "declare -p ADMIN CHECKOUT >variables", tmp_path)
    flags = [word if word.startswith("--") else tmp_path / word for word in serve.split()[1:]]
    output = run_against(start_server(*flags), "source variables\n" + call, tmp_path)
    assert 0 < answers(output)[-1]["probability"] < 1
