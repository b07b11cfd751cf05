"""The Compose files, as Compose itself resolves them."""

from pathlib import Path

import pytest
import yaml

from tests.deploy.buildah import ROOT, output_of
from tests.support import binary


@pytest.fixture(scope="module", params=[["compose"], ["compose", "compose.cluster"]], ids="+".join)
def services(request):
    files = [f"--file={ROOT}/deploy/{name}.yaml" for name in request.param]
    return yaml.safe_load(output_of("docker-compose", *files, "--profile=demo", "config"))[
        "services"
    ]


def servers(services):
    return {name: each["environment"] for name, each in services.items() if "calibrant" in name}


def mounted(service, path):
    """The file of the checkout that `service` sees at `path`."""
    for volume in service["volumes"]:
        source, target = volume.split(":")[:2]
        if Path(path).is_relative_to(target):
            return Path(source) / Path(path).relative_to(target)
    raise AssertionError(f"nothing is mounted at {path}")


def test_ports_are_published_on_loopback_only(services):
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert len(ports) == 5
    assert all(port.startswith("127.0.0.1:") for port in ports)


def test_only_the_demo_is_optional(services):
    assert [name for name, service in services.items() if "profiles" in service] == ["demo"]


def test_the_server_accepts_its_settings(services):
    flags = output_of(binary("calibrant-server"), "--help").split()
    for name, settings in servers(services).items():
        for key in settings:
            assert key.replace("CALIBRANT_", "--").replace("_", "-").lower() in flags
        assert settings.get("CALIBRANT_ADVERTISE") == (
            f"{name}:50051" if "kafka" in services else None
        )
        # These hosts exist only inside Compose's network.
        hosts = {key: "127.0.0.1:1" for key in settings if key.endswith(("ADVERTISE", "BROKERS"))}
        env = settings | hosts | {"CALIBRANT_LISTEN": "0.0.0.0:50051"}
        output_of(binary("calibrant-server"), "--check-config", env=env)


def test_grafana_finds_prometheus_and_prometheus_finds_the_server(services):
    grafana = services["grafana"]
    provisioning = "/etc/grafana/provisioning"
    (file,) = mounted(grafana, f"{provisioning}/datasources").iterdir()
    assert yaml.safe_load(file.read_text())["datasources"][0]["url"] == "http://prometheus:9090"
    (file,) = mounted(grafana, f"{provisioning}/dashboards").iterdir()
    folder = mounted(grafana, yaml.safe_load(file.read_text())["providers"][0]["options"]["path"])
    home = mounted(grafana, grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert home in list(folder.iterdir())

    flag = services["prometheus"]["command"][0]
    file = mounted(services["prometheus"], flag.removeprefix("--config.file="))
    (job,) = yaml.safe_load(file.read_text())["scrape_configs"]
    assert job["static_configs"][0]["targets"] == [
        settings["CALIBRANT_METRICS_LISTEN"].replace("0.0.0.0", name)
        for name, settings in servers(services).items()
    ]
