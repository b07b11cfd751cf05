"""One release of the chart, in a namespace of its own that admits only restricted pods."""

import json
import time
import uuid

from tests.support import wait_until
from tests.support.pages import ROOT

CHART = ROOT / "deploy/helm/calibrant"
NAME = "calibrant"
CLUSTER = {"cluster": {"kafkaBrokers": "127.0.0.1:1"}}


class Release:
    def __init__(self, plane):
        self.plane = plane
        self.namespace = f"test-{uuid.uuid4().hex[:8]}"
        modes = ("enforce", "warn")
        labels = {f"pod-security.kubernetes.io/{mode}": "restricted" for mode in modes}
        plane.create("v1", "Namespace", {"name": self.namespace, "labels": labels})

    def kubectl(self, *arguments, **options):
        return self.plane.run("kubectl", "-n", self.namespace, *arguments, **options)

    def helm(self, *arguments):
        return self.plane.run("helm", "-n", self.namespace, *arguments)

    def _upgrade(self, chart, *flags):
        return "helm", "-n", self.namespace, "upgrade", "--install", NAME, chart, "-f-", *flags

    def apply(self, values, *flags, chart=CHART):
        self.plane.run(*self._upgrade(chart, *flags), document=values)

    def refusal(self, values):
        result = self.plane.attempt(*self._upgrade(CHART), document=values)
        assert result.returncode != 0
        return result.stderr

    def get(self, kind):
        items = json.loads(self.kubectl("get", kind, "-o", "json"))["items"]
        return {item["metadata"]["name"]: item for item in items}

    def state(self):
        """The live objects of the release, less what Kubernetes keeps about them."""
        manifest = self.helm("get", "manifest", NAME)
        live = self.kubectl("get", "-o", "json", "-f", "-", document=manifest)
        state = {}
        for item in json.loads(live)["items"]:
            metadata = item.pop("metadata")
            item.pop("status", None)
            item |= {part: metadata.get(part) for part in ("labels", "annotations")}
            state[item["kind"], metadata["name"]] = item
        return state

    def pods(self):
        """Each pod's uid, which is another once it has been replaced."""
        return {name: pod["metadata"]["uid"] for name, pod in self.get("pods").items()}

    @staticmethod
    def wait(condition, what):
        """Each look starts kubectl, so it looks seldom."""
        wait_until(lambda: time.sleep(0.3) or condition(), what)

    def wait_for_pods(self, count):
        self.wait(lambda: len(self.pods()) == count, f"{count} pods")
        return self.pods()

    def set_status(self, kind, name, status):
        patch = json.dumps({"status": status})
        self.kubectl("patch", kind, name, "--subresource=status", "--type=merge", "-p", patch)

    def make_ready(self, pod):
        """What a kubelet would report of a pod that has long been ready."""
        ready = {"type": "Ready", "status": "True", "lastTransitionTime": "2020-01-01T00:00:00Z"}
        self.set_status("pod", pod, {"phase": "Running", "conditions": [ready]})
