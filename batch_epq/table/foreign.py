"""Arrow and pandas tables. Only the fields are converted, so every other column comes back untouched."""

from importlib.util import find_spec
from typing import Any

import numpy as np
import polars as pl

from .cells import hidden
from .layout import Layout


def _with_height(columns: list[pl.Series], height: int) -> pl.DataFrame:
    return pl.DataFrame(columns or [pl.repeat(None, height, eager=True)])


def arrow_fields(table: Any, layout: Layout) -> pl.DataFrame:
    columns = [pl.Series(name, table.column(layout.columns.index(name))) for name in layout.field_columns]
    return _with_height(columns, table.num_rows)


def with_arrow_results(table: Any, results: pl.DataFrame, layout: Layout) -> Any:
    import pyarrow as pa

    columns = {}
    for name, field, column in zip(layout.columns, table.schema, table.columns, strict=True):
        kept = layout.renamed.get(name)
        columns[kept or name] = field.with_name(kept) if kept else field, column
    for series in results:
        if series.dtype == pl.String:  # not string_view, which older readers refuse
            array = series.to_arrow(compat_level=pl.CompatLevel.oldest()).cast(pa.string())
        else:
            array = series.to_arrow()
        columns[series.name] = pa.field(series.name, array.type), array
    fields, arrays = zip(*(columns[name] for name in layout.output), strict=True)
    return type(table).from_arrays(list(arrays), schema=pa.schema(fields, table.schema.metadata))


def pandas_fields(table: Any, layout: Layout) -> pl.DataFrame:
    columns = []
    for name in layout.field_columns:
        columns += _from_pandas(
            name, table.iloc[:, layout.columns.index(name)], name in layout.number_columns
        )
    return _with_height(columns, len(table))


def _from_pandas(name: str, column: Any, is_number: bool) -> list[pl.Series]:
    import pandas as pd

    if column.dtype != object and not isinstance(column.dtype, pd.CategoricalDtype) and find_spec("pyarrow"):
        return [pl.Series(name, column, nan_to_null=True)]
    if isinstance(column.dtype, np.dtype) and column.dtype != object:
        return [pl.Series(name, column.to_numpy())]
    cells = column.astype(object)
    text = pl.Series(name, cells.astype(str).to_numpy(object).tolist(), pl.String, strict=False)
    text = text.scatter(np.flatnonzero(cells.isna()), None)
    if not is_number:
        return [text]
    # As in a workbook, a cell that is a number already owes nothing to the decimal mark.
    is_text = cells.map(type).isin([str, bool]).to_numpy()
    stored = pd.to_numeric(cells.mask(is_text), errors="coerce").to_numpy(np.float64, na_value=np.nan)
    numbers = pl.Series(hidden("number", name), stored, nan_to_null=True)
    return [text.scatter(np.flatnonzero(~np.isnan(stored)), None), numbers]


def with_pandas_results(table: Any, results: pl.DataFrame, layout: Layout) -> Any:
    import pandas as pd

    added = (
        results.to_pandas() if find_spec("pyarrow") else pd.DataFrame({s.name: s.to_numpy() for s in results})
    )
    if "iterations" in added:
        added["iterations"] = added["iterations"].astype("Int32")
    labels = [
        layout.renamed.get(name, label) for name, label in zip(layout.columns, table.columns, strict=True)
    ]
    kept = table.set_axis(labels, axis=1).reset_index(drop=True)
    names = [*(layout.renamed.get(name, name) for name in layout.columns), *results.columns]
    plan = pd.concat([kept, added], axis=1).iloc[:, [names.index(name) for name in layout.output]]
    plan = plan.set_axis(table.index, axis=0)
    plan.attrs = dict(table.attrs)
    return plan
