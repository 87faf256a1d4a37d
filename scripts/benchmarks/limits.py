"""Shared limits."""

from pathlib import Path

import numpy as np
import polars as pl

import batch_epq

from .racing import (
    MILLION,
    catalogue,
    race_processes,
    race_tables,
    sample_file,
    show,
    solve_command,
)


def limited(rows: int, groups: int, kind: str) -> pl.DataFrame:
    """Groups in random order, whose limit allows 70% of the setup time or stock that they would use."""
    random = np.random.default_rng(1)
    table = catalogue(rows).with_columns(
        group="G" + pl.Series(random.integers(0, groups, rows)).cast(pl.String)
    )
    if kind == "site":
        table = table.with_columns(stock=pl.col("unit_cost") * batch_epq.optimize(table)["max_inventory"] / 2)
        stock = pl.col("stock").sum().over("group")
        return table.with_columns(stock_budget=0.7 * stock).rename({"group": "site"})
    load = pl.col("demand") / pl.col("production_rate")
    table = table.with_columns(pl.col("production_rate") * (load.sum().over("group") / 0.6))
    table = table.with_columns(setup_time_hours=random.lognormal(1.2, 0.6, rows) * 25 * groups / rows)
    table = table.with_columns(batch_epq.optimize(table)["cycle_time"].alias("free_cycle"))
    setups = pl.col("setup_time_hours") / 8760 / pl.col("free_cycle")
    use = (load + 0.7 * setups).filter(load > 0).sum().over("group")
    return table.with_columns(max_utilisation=use).rename({"group": "line"})


def limits(folder: Path) -> None:
    """optimize with a shared limit that binds in every group"""
    for kind, field in (("line", "max_utilisation"), ("site", "stock_budget")):
        many, one = limited(MILLION, 10_000, kind), limited(MILLION, 1, kind)
        for table in (many, one):
            assert batch_epq.optimize(table)["shadow_price"].min() > 0
        tables = {"1 M rows, no limit": many.drop(field), f"in 10,000 {kind}s": many, f"in one {kind}": one}
        free, in_many, in_one = race_tables(tables, 7)
        large = limited(10 * MILLION, 100_000, kind)
        (in_large,) = race_tables({f"10 M rows in 100,000 {kind}s": large}, 3)
        show("10,000 groups over no limit", in_many / free)
        show("one group over no limit", in_one / free)
        show("10 M rows over 1 M", in_large / in_many)
    large.write_parquet(folder / "sites.parquet")
    ((_, mib),) = race_processes(
        {"solve, 10 M rows in sites": solve_command(folder / "sites.parquet")}, 1
    ).values()
    print(f"  peak memory: {mib * 2**20 / len(large):.0f} bytes a row")


def packs(folder: Path) -> None:
    """Parquet to Parquet, 2 M rows of sample --rules --limit line, whole process"""
    source = sample_file(folder, "packs.parquet", 2 * MILLION, rules=True, limit="line")
    rivals = {
        "--ignore max_utilisation": solve_command(source, "--ignore", "max_utilisation"),
        "with the limit": solve_command(source),
        "--set max_utilisation=80%": solve_command(source, "--set", "max_utilisation=80%"),
    }
    free, limit, tight = (seconds for seconds, _ in race_processes(rivals, 5).values())
    show("the limit over none", limit / free)
    show("a limit of 80% over none", tight / free)


def gaps(folder: Path) -> None:
    """The gap to the dual bound with lot multiples, in 500 binding groups of about 100 items"""
    for kind in ("line", "site"):
        table = limited(50_000, 500, kind).hstack(catalogue(50_000, rules=True)[["lot_multiple"]])
        for label, multiple in (
            ("a pack on 80% of items", pl.col("lot_multiple")),
            ("on all", pl.col("lot_multiple").fill_null(1)),
        ):
            table.with_columns(multiple).write_parquet(folder / "groups.parquet")
            use = batch_epq.run(folder / "groups.parquet", folder / "plan.parquet").shared_limit
            show(f"{kind}s, {label}: largest gap in %", 100 * use.largest_gap)
