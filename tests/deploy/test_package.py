"""The Debian packages, installed by apt in a minimal Debian that has never seen the checkout."""

import configparser
import shutil
import subprocess

import pytest

from tests.deploy.buildah import BASE, ROOT, Buildah, Container, output_of

UNIT = "lib/systemd/system/calibrant.service"


def package(name):
    (path,) = (ROOT / "build/packages").glob(f"{name}_*.deb")
    return path


@pytest.fixture(scope="module")
def system(tmp_path_factory):
    with Buildah(tmp_path_factory.mktemp("buildah")) as buildah:
        container = Container(buildah, BASE)
        shutil.copy(package("calibrant"), container.root / "tmp/calibrant.deb")
        container.run("apt-get", "update")
        container.run("apt-get", "install", "-y", "--no-install-recommends", "/tmp/calibrant.deb")
        yield container


def test_the_unit_is_valid_hardened_and_enabled(system):
    unit = system.root / UNIT
    # A unit that does not parse cleanly draws a warning, and still exit code 0.
    shutil.copytree(
        "/lib/systemd/system",
        unit.parent,
        symlinks=True,
        dirs_exist_ok=True,
        ignore=lambda folder, names: [n for n in names if not n.endswith((".target", ".slice"))],
    )
    verify = ["systemd-analyze", "verify", f"--root={system.root}", unit.name]
    result = subprocess.run(verify, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    # Exposure runs from 0 to 100, and a unit with no sandbox has about 95.
    output_of("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)
    assert (system.root / "etc/systemd/system/multi-user.target.wants" / unit.name).is_symlink()


def test_it_serves_as_the_unit_would_run_it_and_a_purge_keeps_the_data(system):
    unit = configparser.ConfigParser(strict=False, interpolation=None)
    unit.read(system.root / UNIT)
    service = unit["Service"]
    settings_file = system.root / service["EnvironmentFile"].lstrip("/")
    settings = [line for line in settings_file.read_text().splitlines() if line[:1].isalpha()]
    assert "CALIBRANT_LISTEN=127.0.0.1:50051" in settings

    system.options = [f"--user={service['User']}", f"--workingdir={service['WorkingDirectory']}"]
    system.predicts_and_remembers("env", *settings, service["ExecStart"])

    system.options = []
    system.run("dpkg", "--purge", "calibrant")
    assert not settings_file.exists()
    assert not (system.root / "usr/bin/calibrant-server").exists()
    assert any((system.root / "var/lib/calibrant/data").iterdir())


def test_it_brings_the_authorities_that_a_managed_kafka_is_checked_against(system):
    # The base system has them anyway if its mirror uses HTTPS.
    assert "ca-certificates" in output_of("dpkg-deb", "--field", package("calibrant"), "Depends")
    assert "BEGIN CERTIFICATE" in (system.root / "etc/ssl/certs/ca-certificates.crt").read_text()


def test_the_development_package_holds_what_a_cpp_client_needs():
    files = output_of("dpkg-deb", "--contents", package("libcalibrant-dev"))
    for part in ("usr/include/calibrant/client.h", "libcalibrant_client.a", "/cmake/"):
        assert part in files
    assert "usr/bin/" not in files
