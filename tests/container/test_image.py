"""The Dockerfile, built and run with buildah."""

import json
import subprocess

import pytest

from tests.deploy.buildah import BASE, ROOT, Buildah, Container

# The first test compiles the whole product.
pytestmark = pytest.mark.timeout(2400)

IMAGE = "localhost/calibrant"


@pytest.fixture(scope="module")
def buildah(tmp_path_factory):
    with Buildah(tmp_path_factory.mktemp("buildah")) as buildah:
        # Only Docker's format has health checks.
        build = ["bud", "--format=docker", "--isolation=chroot", "--pull-never", f"--tag={IMAGE}"]
        build += [f"--build-arg=BASE={BASE}"]
        subprocess.run([*buildah.command, *build, ROOT], check=True)
        yield buildah


@pytest.fixture(scope="module")
def config(buildah):
    return json.loads(buildah("inspect", "--type=image", IMAGE))["Docker"]["config"]


@pytest.fixture(scope="module")
def container(buildah):
    return Container(buildah, IMAGE)


def test_it_predicts_keeps_its_volume_and_stops_on_sigterm(container, config):
    container.predicts_and_remembers(*config["Entrypoint"])
    (volume,) = config["Volumes"]
    assert container.run("ls", f"{volume}/data")


def test_it_is_not_root_and_holds_no_compiler(container):
    assert container.run("id", "-u") == "10001"
    assert not list(container.root.glob("usr/bin/*g++*"))
    assert not (container.root / "src").exists()


def test_it_trusts_the_public_authorities(container):
    assert "ca-certificates" in container.run("dpkg-query", "-Wf", "${Depends}", "calibrant")
    container.run("grep", "-q", "BEGIN CERTIFICATE", "/etc/ssl/certs/ca-certificates.crt")


def test_it_will_not_serve_the_network_unguarded(container, config):
    check = container.command(*config["Entrypoint"], "--check-config")
    result = subprocess.run(check, capture_output=True, text=True)
    assert result.returncode != 0
    assert "--allow-unauthenticated" in result.stdout + result.stderr
    container.run(*config["Entrypoint"], "--check-config", "--allow-unauthenticated")


def test_the_health_check_follows_the_server(container, config):
    form, *check = config["Healthcheck"]["Test"]
    assert form == "CMD"

    def healthy(*settings):
        return subprocess.run(container.command("env", *settings, *check)).returncode == 0

    with container.serving(*config["Entrypoint"]) as addresses:
        by_metrics = [f"CALIBRANT_METRICS_LISTEN={addresses['metrics_listen']}"]
        by_grpc = ["CALIBRANT_METRICS_LISTEN=off", f"CALIBRANT_LISTEN={addresses['listen']}"]
        assert healthy(*by_metrics)
        assert healthy(*by_grpc)
    assert not healthy(*by_metrics)
    assert not healthy(*by_grpc)
