"""A user of Kafka who comes in over TLS with SCRAM, and has the ACLs that the manual lists."""

import re
import uuid

from confluent_kafka import admin

from tests.cluster.topics import done
from tests.support import wait_until
from tests.support.pages import ROOT

PASSWORD = "a password=for the test"


def _documented_acls():
    """Each pair such as ("Topic", "Read") that a node cannot do without."""
    page = (ROOT / "docs/cluster.md").read_text()
    lines = re.findall(r"^- (Topic|Group|TransactionalId): (.*)$", page, re.MULTILINE)
    return [(kind, right) for kind, line in lines for right in re.findall(r"`(\w+)`", line)]


DOCUMENTED_ACLS = _documented_acls()


def _constant(name):
    return re.sub(r"(?<=.)(?=[A-Z])", "_", name).upper()


class Login:
    def __init__(self, kafka, directory):
        self._kafka = kafka
        self._user = f"node-{uuid.uuid4().hex[:8]}"
        self._file = directory / f"{self._user}.properties"
        self.brokers = kafka.address("SCRAM")
        mechanism = admin.ScramCredentialInfo(admin.ScramMechanism.SCRAM_SHA_512, 4096)
        user = admin.UserScramCredentialUpsertion(self._user, mechanism, PASSWORD.encode())
        done(kafka.admin.alter_user_scram_credentials([user]))

    def flags(self, password=PASSWORD, authority=None):
        self._file.write_text(
            "security.protocol=sasl_ssl\nsasl.mechanism=SCRAM-SHA-512\n"
            f"sasl.username={self._user}\nsasl.password={password}\n"
            f"ssl.ca.location={(authority or self._kafka.authority).cert}\n"
        )
        return "--kafka-settings-file", self._file

    def grant(self, prefix, acls=DOCUMENTED_ACLS):
        pattern, allow = admin.ResourcePatternType.PREFIXED, admin.AclPermissionType.ALLOW
        who = f"User:{self._user}"
        bindings = [
            admin.AclBinding(_constant(kind), prefix, pattern, who, "*", _constant(right), allow)
            for kind, right in acls
        ]
        done(self._kafka.admin.create_acls(bindings))
        granted = admin.AclBindingFilter("ANY", prefix, pattern, who, "*", "ANY", allow)
        wait_until(
            lambda: set(bindings) <= set(self._kafka.admin.describe_acls(granted).result()),
            "the broker to know the ACLs",
        )
