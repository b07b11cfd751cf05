"""Queries about the stream that the menu has chosen."""

from deploy.grafana import panels


def series(name: str, **labels: str) -> str:
    matchers = "".join(f', {label}="{value}"' for label, value in labels.items())
    return panels.series(name, f'stream="$stream"{matchers}')


def gauge(name: str, by: str = "", **labels: str) -> str:
    return f"max {f'by ({by}) ' if by else ''}({series(name, **labels)})"
