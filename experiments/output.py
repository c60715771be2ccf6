"""Lay out and save what an experiment returns: the rows of a table, and a figure."""

import csv
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from PIL import Image

Row = dict[str, Any]
Result = tuple[list[Row], Figure]


def panels(rows: int, columns: int, height: float = 3.0) -> tuple[Figure, Any]:
    """Return a figure and the flat array of its axes."""
    figure = Figure(figsize=(3.6 * columns, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def column(rows: list[Row], name: str, **match: Any) -> list[Any]:
    """Return one column of the rows that have the values in `match`."""
    return [row[name] for row in rows if match.items() <= row.items()]


def write_table(path: Path, rows: list[Row]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        for row in rows:
            writer.writerow({k: f"{v:.4g}" if isinstance(v, float) else v for k, v in row.items()})


def write_figure(path: Path, figure: Figure) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)
    # A palette makes the file a third of the size.
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    small.save(path, optimize=True)
