"""Writes the dashboards as JSON into the folder given. `./dev lint dashboards --fix` runs it."""

import sys
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.dashboard import Panel

from deploy.grafana.calibration import calibration
from deploy.grafana.cluster import cluster
from deploy.grafana.service import service

# Grafana takes a panel with no version for one in its oldest format, and would rewrite the
# reliability diagram's options.
GRAFANA_VERSION = "12.2.0"


def main(folder: Path) -> None:
    for make in (calibration, service, cluster):
        dashboard = make().build()
        for number, panel in enumerate(dashboard.panels or [], start=1):
            panel.id_val = number
            if isinstance(panel, Panel):
                panel.plugin_version = GRAFANA_VERSION
        for link in dashboard.links or []:
            # The SDK's default hides it in a menu, and its type allows no other value.
            link.placement = None  # type: ignore[assignment]
        text = JSONEncoder(sort_keys=True, indent=2).encode(dashboard)
        (folder / f"{make.__name__}.json").write_text(text + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
