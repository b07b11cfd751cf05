"""The Helm chart: linted, rendered, validated, and its flags given to the real server."""

import base64
import json
import subprocess

import kubernetes_validate
import pytest
import yaml

from tests.deploy.buildah import ROOT, output_of
from tests.support import Authority, binary

CHART = ROOT / "deploy/helm/calibrant"
OPERATOR_KINDS = ("ServiceMonitor", "PrometheusRule")
VALUES = {
    "defaults": {},
    "everything": {
        "image": {"repository": "registry.example/calibrant", "pullSecrets": [{"name": "pull"}]},
        "auth": {"existingSecret": "own-tokens"},
        "tls": {"secret": "own-tls", "clientCaSecret": "own-ca"},
        "settings": {"max-remembered-events": 2_000_000_000, "sync": "all"},
        "listenHost": "[::]",
        "persistence": {"storageClass": "fast"},
        "service": {"type": "LoadBalancer", "annotations": {"a": "b"}},
        "networkPolicy": {"grpcFrom": [{"podSelector": {"matchLabels": {"app": "checkout"}}}]},
        "serviceMonitor": {"enabled": True, "labels": {"release": "prometheus"}},
        "prometheusRule": {"enabled": True},
        "dashboards": {"enabled": True},
        "podLabels": {"team": "risk"},
        "podAnnotations": {"a": "b"},
        "priorityClassName": "high",
        "nodeSelector": {"disk": "ssd"},
        "tolerations": [{"operator": "Exists"}],
    },
    "cluster": {
        "cluster": {"kafkaBrokers": "127.0.0.1:1", "kafkaSecret": "own-kafka"},
        "tls": {"secret": "own-tls"},
        "settings": {"partitions": 24, "kafka-setting": ["client.rack=a", "log_level=4"]},
        "networkPolicy": {"grpcFrom": [{"podSelector": {"matchLabels": {"app": "checkout"}}}]},
    },
    "no HTTP": {"service": {"httpPort": 0}},
    "certificates only": {"auth": {"tokens": False}, "tls": {"secret": "a", "clientCaSecret": "b"}},
    "open": {"auth": {"tokens": False, "allowUnauthenticated": True}},
}


def render(values, chart=CHART):
    text = output_of("helm", "template", "risk", chart, "-f", "-", input=json.dumps(values))
    return [resource for resource in yaml.safe_load_all(text) if resource]


def only(resources, kind):
    (resource,) = (resource for resource in resources if resource["kind"] == kind)
    return resource


def pod_of(resources):
    return only(resources, "StatefulSet")["spec"]["template"]


@pytest.mark.parametrize("name", VALUES)
def test_it_lints_and_fits_the_schemas_of_kubernetes(name):
    output_of("helm", "lint", "--strict", CHART, "-f", "-", input=json.dumps(VALUES[name]))
    for resource in render(VALUES[name]):
        if resource["kind"] not in OPERATOR_KINDS:
            kubernetes_validate.validate(resource, "1.37", strict=True)


@pytest.mark.parametrize("name", VALUES)
def test_the_server_accepts_the_flags_and_the_mounted_secrets(name, tmp_path):
    resources = render(VALUES[name])
    (container,) = pod_of(resources)["spec"]["containers"]
    authority = Authority(tmp_path / "authority")
    identity = authority.issue("server")
    tokens = base64.b64decode(only(render({}), "Secret")["data"]["tokens"])
    secrets = {
        "tokens": {"tokens": tokens},
        "tls": {"tls.crt": identity.cert.read_bytes(), "tls.key": identity.key.read_bytes()},
        "kafka": {"settings": b"security.protocol=SSL\n"},
        "client-ca": {"ca.crt": authority.cert.read_bytes()},
    }
    for mount in container["volumeMounts"]:
        folder = tmp_path / mount["mountPath"].lstrip("/")
        folder.mkdir(parents=True)
        for key, content in secrets.get(mount["name"], {}).items():
            (folder / key).write_bytes(content)
    flags = [flag.replace("=/", f"={tmp_path}/") for flag in container["args"]]
    flags = [flag.replace("$(POD_IP)", "127.0.0.1") for flag in flags]
    output_of(binary("calibrant-server"), "--check-config", *flags)
    assert ("--allow-unauthenticated" in flags) == (name == "open")
    assert ("--http-listen=off" in flags) == (name == "no HTTP")


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("auth.tokens=false", "anyone could call this server"),
        ("tls.clientCaSecret=ca", "needs tls.secret"),
        ("tls.secretName=typo", "secretName"),
        ("replicas=3", "replicas"),
    ],
)
def test_it_refuses_values_that_would_do_harm(setting, message):
    command = ["helm", "template", CHART, "--set", setting]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode != 0
    assert message in result.stderr


def test_only_a_cluster_has_replicas_and_they_may_call_each_other():
    assert only(render({"cluster": {"replicas": 5}}), "StatefulSet")["spec"]["replicas"] == 1
    resources = render(VALUES["cluster"])
    assert only(resources, "StatefulSet")["spec"]["replicas"] == 3
    callers = only(resources, "NetworkPolicy")["spec"]["ingress"][0]["from"]
    assert {"podSelector": only(resources, "PodDisruptionBudget")["spec"]["selector"]} in callers


def test_each_installation_gets_its_own_token():
    assert only(render({}), "Secret")["data"] != only(render({}), "Secret")["data"]


def test_no_one_may_read_the_metrics_if_no_one_is_named():
    policy = only(render({"networkPolicy": {"metricsFrom": []}}), "NetworkPolicy")
    assert policy["spec"]["ingress"] == [{"ports": [{"port": "grpc"}, {"port": "http"}]}]


def test_the_service_monitor_leads_to_the_metrics_port_and_no_load_balancer_does():
    resources = render(VALUES["everything"])
    monitor = only(resources, "ServiceMonitor")["spec"]
    services = [resource for resource in resources if resource["kind"] == "Service"]
    wanted = monitor["selector"]["matchLabels"].items()
    (watched,) = (each for each in services if wanted <= each["metadata"]["labels"].items())
    assert watched["spec"]["clusterIP"] == "None"
    targets = {port["name"]: port["targetPort"] for port in watched["spec"]["ports"]}
    assert [targets[endpoint["port"]] for endpoint in monitor["endpoints"]] == ["metrics"]
    for service in services:
        assert (
            service["spec"]["selector"].items() <= pod_of(resources)["metadata"]["labels"].items()
        )
        exposes_metrics = any(port["targetPort"] == "metrics" for port in service["spec"]["ports"])
        assert exposes_metrics == (service is watched)


def test_a_mesh_is_told_of_the_port_on_which_nodes_call_each_other():
    resources = render(VALUES["cluster"])
    (headless,) = (each for each in resources if each.get("spec", {}).get("clusterIP") == "None")
    (port,) = (each for each in headless["spec"]["ports"] if each["targetPort"] == "grpc")
    (container,) = pod_of(resources)["spec"]["containers"]
    assert f"--advertise=$(POD_IP):{port['port']}" in container["args"]
    assert not port.get("appProtocol", port["name"]).startswith(("grpc", "http"))


def test_a_release_whose_only_pod_is_gone_alerts_though_others_are_up(tmp_path):
    resources = render({"serviceMonitor": {"enabled": True}, "prometheusRule": {"enabled": True}})
    rules = only(resources, "PrometheusRule")["spec"]
    (rule,) = (r for g in rules["groups"] for r in g["rules"] if r["alert"] == "CalibrantGone")
    statefulset = only(resources, "StatefulSet")
    job, namespace = statefulset["spec"]["serviceName"], statefulset["metadata"]["namespace"]
    series = {
        f'up{{namespace="{namespace}",job="{job}"}}': "1x4 stale",
        f'up{{namespace="staging",job="{job}"}}': "1x10",
        f'up{{namespace="{namespace}",job="calibrant-headless"}}': "1x10",
        f'calibrant_build_info{{namespace="staging",job="{job}"}}': "1x10",
    }
    labels = rule["labels"] | {"namespace": namespace, "job": job}
    alert = {"exp_labels": labels, "exp_annotations": rule["annotations"]}
    case = {
        "interval": "1m",
        "input_series": [{"series": name, "values": values} for name, values in series.items()],
        "alert_rule_test": [
            {"eval_time": time, "alertname": rule["alert"], "exp_alerts": alerts}
            for time, alerts in {"6m": [], "8m": [alert]}.items()
        ],
    }
    (tmp_path / "rules").write_text(json.dumps(rules))
    (tmp_path / "cases").write_text(json.dumps({"rule_files": ["rules"], "tests": [case]}))
    output_of("promtool", "test", "rules", tmp_path / "cases")


def test_a_packaged_chart_carries_the_rules_and_the_dashboards(tmp_path):
    output_of("helm", "package", CHART, "--destination", tmp_path)
    values = {"prometheusRule": {"enabled": True}, "dashboards": {"enabled": True}}
    resources = render(values, next(tmp_path.glob("*.tgz")))
    rules = yaml.safe_load((ROOT / "deploy/prometheus/alerts.yaml").read_text())
    assert only(resources, "PrometheusRule")["spec"] == rules
    files = (ROOT / "deploy/grafana/dashboards").iterdir()
    assert only(resources, "ConfigMap")["data"] == {
        f"calibrant-{file.name}": file.read_text() for file in files
    }


def test_the_chart_names_this_release():
    release = yaml.safe_load((CHART / "Chart.yaml").read_text())["appVersion"]
    assert release in output_of(binary("calibrant-server"), "--version").split()
