"""The result of a bench tool (tables, a plot and notes), and how it is printed and saved."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from monitord.core.plain_text import spreadsheet_text, terminal_text
from monitord.reports.plots.style import save_figure

Cell = str | float | None

_PRINTED_ROWS = 60
"""About a screenful. A longer table would push the others away, so it goes to its file only."""


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    columns: dict[str, str]
    """Each column's name, and the format in which its numbers are printed. A file has them in full."""
    rows: Sequence[Sequence[Cell]]


@dataclass(frozen=True)
class BenchResult:
    name: str
    tables: Sequence[Table]
    figure: Figure
    notes: Sequence[str] = ()


def publish(result: BenchResult, folder: Path, plot_format: str) -> None:
    """Write the plot and a CSV file for each table, then print the tables."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{result.name}.{plot_format}"]
    save_figure(result.figure, paths[0])
    for table in result.tables:
        paths.append(folder / f"{table.name}.csv")
        _write(table, paths[-1])
    for paragraph in (*map(_render, result.tables), *map(terminal_text, result.notes)):
        print(paragraph, end="\n\n")
    print("Wrote", terminal_text(", ".join(map(str, paths))))


def _write(table: Table, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(table.columns)
        for row in table.rows:
            writer.writerow(spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row)


def _render(table: Table) -> str:
    if len(table.rows) > _PRINTED_ROWS:
        return f"{terminal_text(table.title)}: {len(table.rows)} rows in {table.name}.csv"
    columns = []
    for index, (name, number_format) in enumerate(table.columns.items()):
        cells = [name, *(_text(row[index], number_format) for row in table.rows)]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if number_format else cell.ljust(width) for cell in cells])
    return "\n".join(
        [terminal_text(table.title), *("  ".join(row).rstrip() for row in zip(*columns, strict=True))]
    )


def _text(cell: Cell, number_format: str) -> str:
    if cell is None:
        return ""
    return terminal_text(cell) if isinstance(cell, str) else format(cell, number_format)
