"""A real etcd, API server and controller manager, on loopback alone. No pod ever runs."""

import contextlib
import json
import os
import secrets
import socket
import subprocess
import time

from tests.support import Authority, wait_until

CONTROLLERS = "statefulset,garbagecollector,serviceaccount"


def _free_ports(count):
    with contextlib.ExitStack() as stack:
        probes = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [probe.getsockname()[1] for probe in probes]


class ControlPlane:
    def __init__(self, directory):
        self._directory = directory
        self._processes = {}
        # Nothing of the user's is passed on, so that no tool can find another cluster.
        self._env = {"PATH": os.environ["PATH"], "HOME": str(directory)}
        self._env["KUBECONFIG"] = str(directory / "kubeconfig")

    def __enter__(self):
        with contextlib.ExitStack() as cleanup:
            cleanup.push(self)
            self._start()
            cleanup.pop_all()
        return self

    def __exit__(self, *_):
        for process in self._processes.values():
            process.kill()
            process.wait()

    def _spawn(self, program, flags):
        command = ["setpriv", "--pdeathsig", "KILL", program]
        command += [f"--{name}={value}" for name, value in flags.items()]
        with (self._directory / f"{program}.log").open("w") as log:
            self._processes[program] = subprocess.Popen(
                command, env=self._env, stdout=log, stderr=log
            )

    def _start(self):
        etcd, peer, port = _free_ports(3)
        etcd, peer = (f"http://127.0.0.1:{each}" for each in (etcd, peer))
        authority = Authority(self._directory / "tls")
        identity = authority.issue("api")
        token = secrets.token_hex()
        (self._directory / "tokens").write_text(f"{token},admin,admin,system:masters\n")
        self._write_kubeconfig(f"https://127.0.0.1:{port}", authority, token)
        self._spawn(
            "etcd",
            {
                "data-dir": self._directory / "etcd",
                "listen-client-urls": etcd,
                "advertise-client-urls": etcd,
                "listen-peer-urls": peer,
                "initial-advertise-peer-urls": peer,
                "initial-cluster": f"default={peer}",
            },
        )
        self._spawn(
            "kube-apiserver",
            {
                "etcd-servers": etcd,
                "bind-address": "127.0.0.1",
                "advertise-address": "127.0.0.1",
                "endpoint-reconciler-type": "none",
                "secure-port": port,
                "tls-cert-file": identity.cert,
                "tls-private-key-file": identity.key,
                "token-auth-file": self._directory / "tokens",
                "authorization-mode": "RBAC",
                "service-account-issuer": "test",
                "service-account-key-file": identity.cert,
                "service-account-signing-key-file": identity.key,
                "service-cluster-ip-range": "10.0.0.0/16",
            },
        )
        wait_until(self._ready, "the API server", seconds=180)
        self._spawn(
            "kube-controller-manager",
            {
                "kubeconfig": self._env["KUBECONFIG"],
                "controllers": CONTROLLERS,
                "leader-elect": "false",
                "secure-port": 0,
            },
        )

    def _write_kubeconfig(self, url, authority, token):
        cluster = {"server": url, "certificate-authority": str(authority.cert)}
        config = {
            "clusters": [{"name": "test", "cluster": cluster}],
            "users": [{"name": "test", "user": {"token": token}}],
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
            "current-context": "test",
        }
        (self._directory / "kubeconfig").write_text(json.dumps(config))
        (self._directory / "kubeconfig").chmod(0o600)

    def _ready(self):
        for program, process in self._processes.items():
            assert process.poll() is None, (self._directory / f"{program}.log").read_text()[-4000:]
        time.sleep(0.5)
        return self.attempt("kubectl", "get", "--raw", "/readyz").returncode == 0

    def attempt(self, *command, document=""):
        text = document if isinstance(document, str) else json.dumps(document)
        return subprocess.run(command, env=self._env, input=text, capture_output=True, text=True)

    def run(self, *command, document=""):
        """The output of a command that must succeed, and must draw no warning from Kubernetes."""
        result = self.attempt(*command, document=document)
        assert result.returncode == 0, result.stderr
        assert "Warning: " not in result.stderr, result.stderr
        return result.stdout

    def create(self, api, kind, metadata, **fields):
        document = {"apiVersion": api, "kind": kind, "metadata": metadata, **fields}
        self.run("kubectl", "create", "-f", "-", document=document)
