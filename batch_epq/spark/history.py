"""`demand` for a Spark DataFrame, by Spark's own group-bys."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from .._errors import InputError
from .._log import log
from .._wording import count
from ..fields.doubts import Doubt
from ..fields.periods import IN_A_YEAR
from ..fields.settings import SettingsLike, combine
from .frames import check_field_types, columns_of, cores_of_task

if TYPE_CHECKING:
    from ..plan.history.shape import Shape

_RESULTS = "demand double, demand_sd double, demand_error double, history_periods long"


def demand(spark_frame: Any, settings: SettingsLike = None, **options: Any) -> Any:
    """Each item's demand and its spread, as `batch_epq.demand` gives them, in no particular order.

    One job runs at once, to find the history's dates. The sums stay lazy. A timestamp counts on its day in
    the session's time zone. Text quantities need `decimal` if one can be read in two ways.

    Raises:
        InputError: A column is missing, or the dates cannot be told.
    """
    names, chosen = columns_of(spark_frame, "demand"), combine(settings, options)
    from pyspark.sql import functions as sql
    from pyspark.sql import types

    from ..fields.calendar import periods_per_unit
    from ..plan.history.shape import Shape

    shape = Shape(names, chosen.key, chosen)
    if shape.day or (shape.year and shape.periods):
        raise InputError(
            f"In Spark, a history needs its dates in one column or in its headers, not in {shape.year!r}."
        )
    check_field_types(spark_frame.schema, shape.bindings)
    keys = [f"k{position}" for position in range(len(shape.key))]
    sales = _sales(
        spark_frame.toDF(*(f"c{i}" for i in range(len(names)))), names, shape, keys, chosen.decimal
    )
    timeline, periods = _periods(sales, shape, chosen)

    x, period, last = sql.col("x"), sql.col("period"), timeline.periods - 1
    known = sales.where(sql.col("k0").isNotNull()).join(sql.broadcast(periods), ["date", "year"], "left")
    by_period = known.groupBy(*keys, "period").agg(sql.sum(sql.when(period >= 0, x)).alias("x"))
    sold = sql.when(x > 0, x)
    sums = by_period.groupBy(*keys).agg(
        sql.min(sql.when(x > 0, period)).alias("first"),
        sql.max(sql.when(x > 0, period)).alias("last"),
        sql.sum(sold).alias("total"),
        sql.sum(sold * sold).alias("squares"),
        sql.sum(sold * sql.pow(1 - chosen.smoothing, last - period)).alias("smoothed"),
    )
    sums = sums.fillna(0, ["first", "last", "total", "squares", "smoothed"])
    schema = types.StructType([*sums.schema.fields[: len(keys)], *types.StructType.fromDDL(_RESULTS)])
    unit = periods_per_unit(timeline.period, chosen)
    finish = partial(
        _estimate, len(keys), timeline.periods, chosen.smoothing, float(IN_A_YEAR[timeline.period]), unit
    )
    return sums.mapInArrow(finish, schema).toDF(*shape.key, *schema.names[len(keys) :])


def _sales(numbered: Any, names: list[str], shape: "Shape", keys: list[str], decimal: str | None) -> Any:
    """The keys, `date` and `year` as text, and `x`, which is null where it cannot be read."""
    from pyspark.sql import functions as sql

    from ..fields.dates import CLOCK

    types = dict(zip(names, (dtype for _, dtype in numbered.dtypes), strict=True))

    def column(name: str) -> Any:
        return numbered[names.index(name)]

    def quantity(binding: Any) -> Any:
        filler = binding.own_value if binding.value is not None else None
        if binding.column is None:
            return sql.lit(filler * binding.scale)
        cells = column(binding.column)
        if types[binding.column] == "string":
            cells = sql.pandas_udf(lambda text: _numbers(binding, decimal, text), "double")(cells)
        cells = sql.coalesce(cells.cast("double"), sql.lit(filler).cast("double"))
        return sql.when(sql.abs(cells) < float("inf"), cells * binding.scale)

    own = [
        sql.nullif(sql.trim(column(n)), sql.lit("")) if types[n] == "string" else column(n) for n in shape.key
    ]
    own = [cells.alias(key) for cells, key in zip(own, keys, strict=True)]
    if shape.date is None:
        cells = [
            sql.struct(sql.lit(name).alias("date"), quantity(shape.bindings[name]).alias("x"))
            for name in shape.periods
        ]
        return numbered.select(*own, sql.inline(sql.array(*cells)), sql.lit("").alias("year"))
    date = (
        column(shape.date).cast("date") if types[shape.date].startswith("timestamp") else column(shape.date)
    )
    date = sql.regexp_replace(date.cast("string"), CLOCK + r"|(?<=^\d{5})\.\d+$", "")
    year = sql.coalesce(column(shape.year).cast("string"), sql.lit("")) if shape.year else sql.lit("")
    return numbered.select(
        *own, date.alias("date"), year.alias("year"), quantity(shape.bindings["sale_quantity"]).alias("x")
    )


def _periods(sales: Any, shape: "Shape", settings: Any) -> tuple[Any, Any]:
    """The timeline, and a small table of the period of each date."""
    import numpy as np
    import polars as pl
    from pyspark.sql import functions as sql

    from ..plan.history.dating import MOST_DATES, check_few_dates, timeline_for, wide_timeline
    from ..plan.history.timeline import idle_end
    from ..plan.summary import raise_doubts

    sound = sql.count(sql.when(sql.col("k0").isNotNull(), sql.col("x")))
    seen = (
        sales.groupBy("date", "year")
        .agg(sql.count("*"), sound, sql.count_if(sql.col("x") > 0))
        .limit(MOST_DATES + 1)
        .collect()
    )
    check_few_dates(len(seen), shape)
    texts = [row[0] for row in seen]
    if shape.date is None:
        timeline, days = wide_timeline(shape, [row[0] for row in seen if row[3]], settings)
        unread = 0
    else:
        written = {shape.date: texts, **({shape.year: [row[1] for row in seen]} if shape.year else {})}
        texts, rows = (
            shape.dates_in(pl.DataFrame(written, dict.fromkeys(written, pl.String))).to_list(),
            Counter[str](),
        )
        for text, row in zip(texts, seen, strict=True):
            rows[text or ""] += row[2]
        timeline, days = timeline_for(rows, shape.date, settings)
        unread = sum(row[2] - row[3] * (text in days) for text, row in zip(texts, seen, strict=True))
    log.info(
        "History: %s. Part periods dropped: %s",
        count(timeline.periods, timeline.period),
        " and ".join(timeline.dropped) or "none",
    )
    words = f"{count(unread, 'row')} of the history could not be read. Demand leaves them out."
    periods = timeline.period_of(np.array([days.get(text, -1) for text in texts])).tolist()
    selling = np.bincount(np.add(periods, 1), [row[4] for row in seen], timeline.periods + 1)[1:]
    gaps = timeline.doubts or idle_end(timeline, selling.astype(np.intp))
    raise_doubts([*gaps, *[Doubt("unread_history", words)] * bool(unread)], settings)
    pairs = [(row[0], row[1], period) for row, period in zip(seen, periods, strict=True) if period >= 0]
    return timeline, sales.sparkSession.createDataFrame(pairs, "date string, year string, period long")


def _numbers(binding: Any, decimal: str | None, text: Any) -> Any:
    cores_of_task()
    import polars as pl

    from ..fields import numbers
    from ..fields.cell_units import PIECES, harmless_units

    parsed = numbers.parse(
        pl.Series(text, dtype=pl.String, nan_to_null=True), decimal, harmless_units(binding, PIECES)
    )
    return parsed.number.set(parsed.share.is_not_null(), None).to_pandas()


def _estimate(
    keys: int, periods: int, smoothing: float, year: float, unit: float, batches: Iterator[Any]
) -> Iterator[Any]:
    import pyarrow as pa

    from ..core.reorder.demand import Sums

    for batch in batches:
        sums = Sums(**{name: batch[name].to_numpy() for name in Sums._fields})
        found = sums.estimate(periods, smoothing, year, aged=True).in_unit_of(unit)
        yield pa.RecordBatch.from_arrays(
            [*batch.columns[:keys], *found], [*batch.schema.names[:keys], *found._fields]
        )
