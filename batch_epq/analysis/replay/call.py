"""`replay`: try the reorder policy on the user's own history."""

import os
import tempfile
from collections import deque
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from ..._errors import InputError
from ...core.reorder.replay import Stock
from ...fields.headers import find_column
from ...fields.settings import PathLike, Settings, SettingsLike, combine
from ...job.passes import Passes, open_catalogue
from ...job.sides.joined import Joined
from ...job.sides.side import side_files
from ...plan.reorder import STOCK_FIELDS
from ...read.paths import check_apart
from ...read.table import as_list
from ...write.output import format_of, write_table
from .result import Replay
from .trial import Trial

_SUFFIXES = {"fill-rate": "", "z-score": "_z_score", "today": "_today"}


def replay(
    source: Any,
    settings: SettingsLike = None,
    *,
    by: str | None = None,
    destination: PathLike | None = None,
    **options: Any,
) -> Replay:
    """Run the policy over the later half of a history, estimating from the past alone.

    Args:
        source: The catalogue: files as for `run`, or a Polars, Arrow or pandas table.
        by: A column to break the totals down by.
        destination: Where to write the row for each item, in any format that `run` writes.
        settings, options: As for `run`. `history` is required, and may be a table too.

    Raises:
        InputError: A field is missing, or the history is too short.
    """
    with ExitStack() as cleanup:
        if "history" in options:
            options["history"] = _as_file(options["history"], cleanup)
        chosen, sources = combine(settings, options), as_list(_as_file(source, cleanup))
        if destination is not None:
            check_apart([*sources, *side_files(chosen)], {"-o": os.fspath(destination)})
            format_of(os.fspath(destination), chosen)
        trial, labels, span = prepare(sources, chosen, by, cleanup)
    deque(trial.decisions(), maxlen=0)
    result = _result(trial, labels, by and labels.columns[-1], span)
    if destination is not None:
        write_table(os.fspath(destination), result.items, chosen)
    return result


def _as_file(table: Any, cleanup: ExitStack) -> Any:
    if table is None or isinstance(table, str | os.PathLike | list | tuple):
        return table
    path = os.path.join(cleanup.enter_context(tempfile.TemporaryDirectory()), "table.parquet")
    (table if isinstance(table, pl.DataFrame | pl.LazyFrame) else pl.DataFrame(table)).lazy().sink_parquet(
        path
    )
    return path


def prepare(
    sources: list[str], given: Settings, by: str | None, cleanup: ExitStack
) -> tuple[Trial, pl.DataFrame, dict[str, Any]]:
    """The trial, the columns that name its rows, and its span."""
    if not given.history:
        raise InputError("A replay needs sales to run on. Add --history FILE and --key COLUMNS.")
    # Tonight's stock and a forecast were not known then. The trial works out its own points.
    unknown = (*STOCK_FIELDS, "demand", "demand_error")
    kept: dict[str, Any] = {
        o: {n: v for n, v in getattr(given, o).items() if n not in unknown}
        for o in ("columns", "constants", "fill", "scale")
    }
    settings = replace(
        given,
        **kept,
        reorder=True,
        reorder_method="z-score",
        orders=None,
        select=(),
        add=(),
        ignore=(*given.ignore, *STOCK_FIELDS),
    )
    table = Joined(open_catalogue(sources, settings, cleanup), cleanup, for_replay=True)
    passes = Passes(table, table.settings)
    assert table.history
    history, names = table.history.history, list(table.history.pairs)
    if history.timeline.periods < 4:
        raise InputError(
            f"A replay needs at least 4 whole {history.timeline.period}s of history. "
            f"It has {history.timeline.periods}."
        )
    if by:
        by = find_column(by, table.columns, "--by")
        names = [*(name for name in names if name != by), by]
    catalogue = pl.concat(
        (frame for frame, _ in passes.batches([*passes.layout.bindings.columns, *names])), how="diagonal"
    )
    table.conclude()
    passes.tell_doubts_without_rows()
    trial, edges = Trial(catalogue, passes.layout, history), history.steps.edges
    span = {
        "step": history.step,
        "steps": trial.steps,
        "first": history.name_of(edges[trial.start]),
        "last": history.read.last,
    }
    return trial, catalogue[names], span


@np.errstate(all="ignore")
def _result(trial: Trial, labels: pl.DataFrame, by: str | None, span: dict[str, Any]) -> Replay:
    level = trial.values["service_level"]
    items = {
        "demanded": np.where(trial.stocks["fill-rate"].tried, trial.stocks["fill-rate"].demanded, np.nan),
        "promised": level,
    }
    for name, stock in trial.stocks.items():
        own = {
            "achieved": stock.supplied / stock.demanded,
            "average_stock": stock.average,
            "orders": stock.orders,
        }
        items |= {
            figure + _SUFFIXES[name]: np.where(stock.tried, values, np.nan) for figure, values in own.items()
        }
    rows = pl.concat(
        _rows(name, stock, level, labels[by] if by else None) for name, stock in trial.stocks.items()
    )
    demanded = pl.sum("demanded")
    sums = [
        pl.sum("items"),
        demanded,
        pl.when(pl.col("promised").count() > 0)
        .then(pl.sum("promised") / demanded)
        .fill_nan(None)
        .alias("promised"),
        (pl.sum("supplied") / demanded).fill_nan(None).alias("achieved"),
        pl.sum("average_stock", "orders"),
    ]
    grouped = None
    if by:
        grouped = rows.group_by("group", "policy", maintain_order=True).agg(sums)
        grouped = grouped.sort(-pl.max("demanded").over("group"), "group", maintain_order=True)
        grouped = grouped.rename({"group": by if by not in grouped.columns[1:] else f"{by}_input"})
    named = labels.rename({name: f"{name}_input" for name in labels.columns if name in items})
    totals = rows.group_by("policy", maintain_order=True).agg(sums)
    return Replay(
        totals=totals, by=grouped, items=named.hstack(pl.DataFrame(items, nan_to_null=True)), **span
    )


def _rows(policy: str, stock: Stock, level: np.ndarray, groups: pl.Series | None) -> pl.DataFrame:
    promised = np.where(stock.tried & (policy != "today"), level * stock.demanded, np.nan)
    figures = {
        "items": stock.tried,
        "demanded": stock.demanded,
        "promised": promised,
        "supplied": stock.supplied,
    }
    figures |= {"average_stock": stock.average, "orders": stock.orders}
    return pl.DataFrame(figures, nan_to_null=True).with_columns(policy=pl.lit(policy), group=groups)
