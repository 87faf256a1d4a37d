"""`optimize` for a Spark DataFrame. Needs the `spark` extra, on the driver and on every executor."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ._errors import InputError, needs_extra
from .table.settings import Settings, SettingsLike, combine

if TYPE_CHECKING:
    from .table.layout import Layout

__all__ = ["optimize"]

_POSITION, _GROUP = "position", "group"


def optimize(spark_frame: Any, settings: SettingsLike = None, **options: Any) -> Any:
    """Plan every row of a Spark DataFrame, lazily and on the executors.

    Takes the settings of `batch_epq.optimize` and gives its results, to the bit. With a shared limit
    the rows are shuffled by group, so they come back in no particular order, and each group must fit
    in one task's memory.

    Raises:
        InputError: A field is missing or a setting is wrong. This happens at once, on the driver.
    """
    with needs_extra("spark", "batch_epq.spark"):
        import pyarrow as pa
        from pyspark.sql import DataFrame, functions, types
        from pyspark.sql.pandas.types import to_arrow_schema, to_arrow_type
    import polars as pl

    from .table.cells import check_types
    from .table.optimize import lay_out
    from .table.planner import result_schema

    if not isinstance(spark_frame, DataFrame):
        raise InputError(
            f"batch_epq.spark.optimize takes a Spark DataFrame, not {type(spark_frame).__name__}."
        )
    names = spark_frame.columns
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"Column names are repeated: {', '.join(repeated)}. Rename or drop the copies.")
    chosen = replace(combine(settings, options), storage_options={})
    layout = lay_out(names, chosen)
    source = {field.name: field for field in spark_frame.schema}
    fields = pa.schema([(name, to_arrow_type(source[name].dataType)) for name in layout.field_columns])
    check_types(layout, pl.DataFrame(fields.empty_table()).schema)

    spark_types = {
        pl.Float64(): types.DoubleType(),
        pl.Int32(): types.IntegerType(),
        pl.String(): types.StringType(),
    }
    columns = {
        name: types.StructField(name, spark_types[dtype]) for name, dtype in result_schema(layout).items()
    }
    for name, field in source.items():
        kept = layout.renamed.get(name, name)
        columns[kept] = types.StructField(kept, field.dataType, field.nullable, field.metadata)
    # Spark's Arrow calls trip over names with dots, so columns travel under their positions.
    outputs = (columns[name] for name in layout.output)
    schema = types.StructType(
        [
            types.StructField(at, f.dataType, f.nullable, f.metadata)
            for at, f in zip(_positions(layout.output), outputs, strict=True)
        ]
    )
    numbered = spark_frame.toDF(*_positions(names))
    if layout.limit is None:
        return numbered.mapInArrow(partial(_plan_batches, names, chosen), schema).toDF(*layout.output)

    in_utc = to_arrow_schema(schema)

    def plan_group(table: Any) -> Any:
        # A shuffle delivers rows in any order, and that decides between identical items.
        plan = _plan(table.sort_by(_POSITION).select(_positions(names)), _task_layout(names, chosen))
        # Spark hands timestamps over in the session's zone, and takes them back in UTC only.
        for position, field in enumerate(in_utc):
            if "timestamp" in str(field.type):
                plan = plan.set_column(position, field, plan[position].cast(field.type))
        return plan

    group = functions.lit("")
    if (binding := layout.bindings.get(layout.limit.group)) and binding.column is not None:
        label = functions.trim(numbered[names.index(binding.column)].cast("string"))
        blank = label.isNull() | (label == "")
        if isinstance(source[binding.column].dataType, types.FloatType | types.DoubleType):
            blank |= label == "NaN"
        group = functions.when(blank, functions.lit(binding.value or "")).otherwise(label)
    keyed = numbered.withColumns({_POSITION: functions.monotonically_increasing_id(), _GROUP: group})
    del plan_group.__annotations__  # Spark would read them to choose a kind of function
    return keyed.groupBy(_GROUP).applyInArrow(plan_group, schema).toDF(*layout.output)


def _positions(names: list[str]) -> list[str]:
    return [f"c{position}" for position in range(len(names))]


def _task_layout(names: list[str], settings: Settings) -> "Layout":
    """The layout, with no more threads than the task has cores."""
    from pyspark import TaskContext

    cores = max(int(TaskContext.get().cpus()), 1)
    os.environ.setdefault("POLARS_MAX_THREADS", str(cores))  # read when Polars is first imported, below
    from .table.layout import Layout

    return Layout(names, replace(settings, threads=min(settings.threads or cores, cores)))


def _plan(table: Any, layout: "Layout") -> Any:
    from .table import foreign
    from .table.planner import plan_table

    planned = plan_table(foreign.arrow_fields(table, layout), layout, layout.settings.decimal)
    return foreign.with_arrow_results(table, planned.results, layout).rename_columns(
        _positions(layout.output)
    )


def _plan_batches(names: list[str], settings: Settings, batches: Iterator[Any]) -> Iterator[Any]:
    layout = _task_layout(names, settings)
    return (_plan(batch, layout) for batch in batches)
