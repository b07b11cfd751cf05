"""The chart's scheduled backup, whose command is run against a server with the chart's flags."""

import base64
import json
import subprocess

import kubernetes_validate
import pytest
import yaml

from tests.deploy.buildah import output_of
from tests.deploy.test_helm import CHART, VALUES, only, pod_of, render
from tests.support import Authority
from tests.support.backups import numbers
from tests.support.cli import cli

ON = {"backup": {"enabled": True}}
OWN = {"tokenSecret": "t", "clientCertSecret": "c", "existingClaim": "v", "keep": 3}


def job_pod(resources):
    return only(resources, "CronJob")["spec"]["jobTemplate"]["spec"]["template"]


def test_it_is_off_by_default():
    assert not {"CronJob", "PersistentVolumeClaim"} & {each["kind"] for each in render({})}


@pytest.mark.parametrize("name", ["open", "cluster", "everything"])
def test_it_is_valid_and_admitted_and_no_server(name):
    own = OWN if name == "everything" else {}
    resources = render(VALUES[name] | {"backup": ON["backup"] | own})
    kinds = ["CronJob", "NetworkPolicy", *([] if own else ["PersistentVolumeClaim"])]
    for kind in kinds:
        kubernetes_validate.validate(only(resources, kind), "1.37", strict=True)
    labels = job_pod(resources)["metadata"]["labels"].items()
    servers = only(resources, "StatefulSet")["spec"]["selector"]["matchLabels"].items()
    assert not servers <= labels
    callers = only(resources, "NetworkPolicy")["spec"]["ingress"][0].get("from")
    assert not callers or any(c["podSelector"]["matchLabels"].items() <= labels for c in callers)


@pytest.mark.parametrize(("name", "service"), [("open", "-headless"), ("cluster", "")])
def test_it_reaches_an_unready_server_but_no_unready_node(name, service):
    [container] = job_pod(render(VALUES[name] | ON))["spec"]["containers"]
    env = {variable["name"]: variable["value"] for variable in container["env"]}
    assert env["CALIBRANT_SERVER"] == f"risk-calibrant{service}.default.svc:50051"
    assert "CALIBRANT_SERVER_NAME" not in env  # It would turn TLS on.


def test_the_longest_release_name_gives_a_valid_name():
    text = output_of("helm", "template", "r" * 53, CHART, "--set", "backup.enabled=true")
    assert len(only(filter(None, yaml.safe_load_all(text)), "CronJob")["metadata"]["name"]) <= 52


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("auth.existingSecret=own", "backup.tokenSecret"),
        ("tls.secret=a,tls.clientCaSecret=b", "backup.clientCertSecret"),
        ("backup.keep=0", "keep"),
    ],
)
def test_values_with_which_every_job_would_fail_are_refused(setting, message):
    command = ["helm", "template", CHART, "--set", f"backup.enabled=true,{setting}"]
    assert message in subprocess.run(command, capture_output=True, text=True).stderr


def test_the_job_backs_up_a_guarded_server(start_server, tmp_path):
    resources = render(
        {
            "tls": {"secret": "server", "clientCaSecret": "ca"},
            "backup": ON["backup"] | {"clientCertSecret": "client"},
        }
    )
    authority = Authority(tmp_path / "authority")
    ca = {"ca.crt": authority.cert.read_bytes()}
    made = only(resources, "Secret")
    secrets = {made["metadata"]["name"]: {k: base64.b64decode(v) for k, v in made["data"].items()}}
    for name in "server", "client", "ca":
        pair = authority.issue(name)
        secrets[name] = ca | {"tls.crt": pair.cert.read_bytes(), "tls.key": pair.key.read_bytes()}

    def mount(path, content):
        (tmp_path / "etc/calibrant" / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "etc/calibrant" / path).write_bytes(content)

    servers, job = pod_of(resources)["spec"], job_pod(resources)["spec"]
    for volume in servers["volumes"]:
        for key, content in secrets[volume["secret"]["secretName"]].items():
            mount(f"{volume['name']}/{key}", content)
    for source in job["volumes"][1]["projected"]["sources"]:
        [item] = source["secret"]["items"]
        mount(item["path"], secrets[source["secret"]["name"]][item["key"]])
    guards = [flag for flag in servers["containers"][0]["args"] if "=/etc/" in flag]
    server = start_server("--in-memory", *(flag.replace("=/", f"={tmp_path}/") for flag in guards))

    def here(text):
        return f"{tmp_path}{text}" if text.startswith("/") else text

    [container] = job["containers"]
    env = {variable["name"]: here(variable["value"]) for variable in container["env"]}
    assert env["CALIBRANT_SERVER"] == "risk-calibrant-headless.default.svc:50051"
    assert env["CALIBRANT_SERVER_NAME"] == "risk-calibrant.default.svc"
    env |= {"CALIBRANT_SERVER": server.address, "CALIBRANT_SERVER_NAME": "localhost"}
    cli("create", "payments", env=env)
    assert "1 stream" in cli(*map(here, container["args"]), env=env)
    assert numbers(tmp_path / "var/lib/calibrant/backups") == [1]


@pytest.mark.parametrize(
    ("success", "fires"), [(None, True), (3_600, True), (7 * 3_600, False)], ids=str
)
def test_the_alert_fires_when_no_job_has_succeeded_for_long(tmp_path, success, fires):
    resources = render(ON | {"prometheusRule": {"enabled": True}})
    rules = only([r for r in resources if "backup" in r["metadata"]["name"]], "PrometheusRule")
    (tmp_path / "rules.json").write_text(json.dumps(rules["spec"]))
    [rule] = rules["spec"]["groups"][0]["rules"]
    labels = {"namespace": "default", "cronjob": only(resources, "CronJob")["metadata"]["name"]}
    selector = ",".join(f'{name}="{value}"' for name, value in labels.items())
    values = {"created": 0, "status_last_successful_time": success}
    alert = {"exp_labels": labels | rule["labels"], "exp_annotations": rule["annotations"]}
    case = {
        "interval": "1m",
        "input_series": [
            {"series": f"kube_cronjob_{name}{{{selector}}}", "values": f"{value}x1200"}
            for name, value in values.items()
            if value is not None
        ],
        "alert_rule_test": [
            {"eval_time": "16h", "alertname": rule["alert"], "exp_alerts": [alert] * fires}
        ],
    }
    (tmp_path / "test.json").write_text(json.dumps({"rule_files": ["rules.json"], "tests": [case]}))
    output_of("promtool", "test", "rules", tmp_path / "test.json")
