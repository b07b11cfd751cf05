import subprocess

import pytest

from tests.kubernetes.control_plane import ControlPlane
from tests.kubernetes.release import Release
from tests.support.pages import ROOT

LAST_RELEASE = "3d40c16"


def define_operator_kind(plane, kind):
    """Stands in for the Prometheus Operator's definition, and accepts any fields."""
    group, plural = "monitoring.coreos.com", f"{kind.lower()}s"
    schema = {"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}}
    spec = {
        "group": group,
        "scope": "Namespaced",
        "names": {"kind": kind, "plural": plural},
        "versions": [{"name": "v1", "served": True, "storage": True, "schema": schema}],
    }
    name = f"{plural}.{group}"
    plane.create("apiextensions.k8s.io/v1", "CustomResourceDefinition", {"name": name}, spec=spec)
    plane.run("kubectl", "wait", "--for=condition=Established", f"crd/{name}")


@pytest.fixture(scope="session")
def plane(tmp_path_factory):
    with ControlPlane(tmp_path_factory.mktemp("kubernetes")) as plane:
        for kind in ("ServiceMonitor", "PrometheusRule"):
            define_operator_kind(plane, kind)
        yield plane


@pytest.fixture
def release(plane):
    return Release(plane)


@pytest.fixture(scope="session")
def last_chart(tmp_path_factory):
    git = ["git", "-C", ROOT, "archive", LAST_RELEASE, "deploy"]
    archive = subprocess.run(git, capture_output=True)
    if archive.returncode != 0:
        pytest.skip(f"this checkout's history lacks the last release, {LAST_RELEASE}")
    folder = tmp_path_factory.mktemp("last-release")
    subprocess.run(["tar", "-xC", folder], input=archive.stdout, check=True)
    return folder / "deploy/helm/calibrant"
