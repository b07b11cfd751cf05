"""Each value of values.yaml is changed by an upgrade, has an effect, and is rolled back.

A new switch or number is covered as it is. Any other new value needs a line in EXAMPLES.
"""

import functools

import pytest
import yaml

from tests.kubernetes.release import CHART, CLUSTER, NAME, Release

PEERS = [{"podSelector": {"matchLabels": {"app": "checkout"}}}]
ZONE = {"matchExpressions": [{"key": "zone", "operator": "In", "values": ["a"]}]}
MUTUAL_TLS = {
    "tls": {"secret": "server", "clientCaSecret": "clients"},
    "backup": {"clientCertSecret": "client"},
}
# By a value's path, or by the end of it.
EXAMPLES = {
    "repository": "registry.example/calibrant",
    "tag": "next",
    "pullPolicy": "Always",
    "pullSecrets": [{"name": "pull"}],
    "secret": "own",
    "kafkaBrokers": "",
    "cluster.name": "risk",
    "listenHost": "[::]",
    "settings": {"sync": "all"},
    "schedule": "0 3 * * *",
    "existingClaim": "own",
    "caKey": "tls.crt",
    "size": "200Gi",
    "storageClass": "fast",
    "resources": {"limits": {"memory": "8Gi"}},
    "service.type": "LoadBalancer",
    "From": PEERS,
    "interval": "1m",
    "scrapeTimeout": "10s",
    "labels": {"team": "risk"},
    "annotations": {"team": "risk"},
    "priorityClassName": "high",
    "nodeSelector": {"disk": "ssd"},
    "tolerations": [{"operator": "Exists"}],
    "affinity": {
        "nodeAffinity": {
            "requiredDuringSchedulingIgnoredDuringExecution": {"nodeSelectorTerms": [ZONE]}
        }
    },
}
# What must change along with a value for it to be accepted, or to have an effect.
ALONG = {
    "auth.tokens": {"auth": {"allowUnauthenticated": True}},
    "auth.allowUnauthenticated": {"auth": {"tokens": False}},
    "auth.existingSecret": {"backup": {"tokenSecret": "own"}},
    "tls.clientCaSecret": MUTUAL_TLS,
    "backup.clientCertSecret": MUTUAL_TLS,
    "backup.caSecret": {"tls": {"secret": "server"}},
    "backup.caKey": {"tls": {"secret": "server"}},
}
# Kubernetes does not let a claim change back, so these are tried on a new release.
FOR_GOOD = ("backup.size", "backup.storageClass")
REFUSED = {
    "persistence.size": "--cascade=orphan",
    "persistence.storageClass": "persistence.storageClass cannot change",
}


def example_of(path):
    return next(
        (value for end, value in EXAMPLES.items() if path.lower().endswith(end.lower())), None
    )


def leaves(values, prefix=""):
    for name, value in values.items():
        if value and isinstance(value, dict) and example_of(prefix + name) is None:
            yield from leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def nested(path, value):
    return functools.reduce(lambda inner, name: {name: inner}, reversed(path.split(".")), value)


def merged(first, second):
    if not isinstance(first, dict) or not isinstance(second, dict):
        return second
    return first | {name: merged(first.get(name), value) for name, value in second.items()}


DEFAULTS = dict(leaves(yaml.safe_load((CHART / "values.yaml").read_text())))
SWITCHES = {path: True for path in DEFAULTS if path.endswith(".enabled")}
ALL_ON = functools.reduce(merged, (nested(path, True) for path in SWITCHES), CLUSTER)


def changed(path):
    present = SWITCHES.get(path, DEFAULTS[path])
    if isinstance(present, int):
        return not present if isinstance(present, bool) else present + 1
    assert example_of(path) is not None, f"{path} needs a line in EXAMPLES"
    return example_of(path)


@pytest.fixture(scope="module")
def installed(plane):
    release = Release(plane)
    release.apply(ALL_ON)
    return release, release.state()


@pytest.mark.parametrize("path", [path for path in DEFAULTS if path not in FOR_GOOD])
def test_it_is_changed_and_rolled_back(installed, path):
    release, before = installed
    values = functools.reduce(merged, [ALONG.get(path, {}), nested(path, changed(path))], ALL_ON)
    if path in REFUSED:
        assert REFUSED[path] in release.refusal(values)
    else:
        # Helm reads the whole history at every step.
        try:
            release.apply(values, "--history-max=3")
            after = release.state()
            assert after != before
            if path in ALONG and isinstance(changed(path), str):
                assert repr(changed(path)) in repr(after)
        finally:
            release.helm("rollback", NAME, "--history-max=3")
    assert release.state() == before


@pytest.mark.parametrize("path", FOR_GOOD)
def test_it_is_installed(release, path):
    release.apply(merged(ALL_ON, nested(path, changed(path))))
    assert repr(changed(path)) in repr(release.state())
