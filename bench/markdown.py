"""The benchmarks print their results as Markdown tables."""

from collections.abc import Iterable, Sequence


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"

    print(f"\n### {title}\n\n{line(header)}\n{'|---' * len(header)}|")
    print(*map(line, rows), sep="\n", flush=True)
