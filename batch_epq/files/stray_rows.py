"""Rows that people put in a table and that are not items: units under the header, and totals."""

import re

import polars as pl

from .._errors import InputError
from ..table import headers
from ..table.cells import BROKEN_ROW
from ..table.fields import FIELDS
from ..table.layout import Layout

TOTALS_PROBLEM = "the row is a total, not an item"
_TOTALS = [
    case(word) + end
    for word in ("total", "totals", "subtotal", "grand total", "sum", "summe", "gesamt", "totaal", "totale")
    for case in (str.lower, str.upper, str.title, str.capitalize)
    for end in ("", ":")
]


def check_no_units_row(first: pl.DataFrame, layout: Layout, name: str) -> None:
    """Refuse a first row that gives a unit other than the one in use, as every row would be misread."""
    for column, binding in layout.number_columns.items():
        cell = first[column][0] if first.height and column in first.columns else None
        if not isinstance(cell, str) or re.search(r"\d", cell):
            continue
        said, field = headers.parse(f"({cell})"), binding.field
        if said.unit and binding.unit not in (None, said.unit) and field not in layout.settings.units:
            flag = f"--unit {field}={said.unit}"
        elif said.percent and FIELDS[field].ratio and not binding.percent:
            flag = f"--percent {field}"
        else:
            continue
        raise InputError(
            f"{name}: under the header, column {column!r} says {cell!r}. Add {flag}, or delete that row."
        )


def mark_totals(frame: pl.DataFrame, first_column: str) -> pl.DataFrame:
    """A total that was planned as an item would double the cost, and use up shared limits."""
    label = frame[first_column].alias("label")
    if label.dtype != pl.String or not (is_total := label.is_in(_TOTALS).fill_null(False)).any():
        return frame
    earlier = pl.col(BROKEN_ROW) if BROKEN_ROW in frame.columns else None
    return frame.with_columns(
        pl.coalesce(earlier, pl.when(is_total).then(pl.lit(TOTALS_PROBLEM))).alias(BROKEN_ROW)
    )
