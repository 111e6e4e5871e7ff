"""Markdown tables, printed a row at a time so that a long run shows its progress."""

from .timing import Sample


def start_table(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    row("---", *["---:"] * (len(columns) - 1))


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def ms(sample: Sample) -> str:
    return f"{sample.seconds * 1000:,.{1 if sample.seconds < 0.1 else 0}f}"


def mb(sample: Sample) -> str:
    return f"{sample.megabytes:,.0f}"


def ratio(other: Sample, ours: Sample) -> str:
    """Above 1 when `ours` took less time."""
    return f"{other.seconds / ours.seconds:.2f}x"
