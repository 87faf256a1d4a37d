"""Measure batch-epq beside its peers, on the synthetic long-tailed catalogue of `batch-epq sample`.

Run it on an idle Linux machine: .venv/bin/python scripts/benchmark.py [SECTION...]
Rivals take turns, and each time is the median of its rounds.
"""

import argparse
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import benchmark_peers as peers
import numpy as np
import polars as pl

import batch_epq
from batch_epq.job.sample import sample_frames

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import oracle

COMMAND = str(Path(sys.executable).with_name("batch-epq"))
# A child's peak memory counts that of the process that forked it, so a small one does the forking.
LAUNCHER = """import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss / 1024)
sys.exit(status != 0)"""
MILLION = 1_000_000


def race(rivals: dict[str, Callable[[], Any]], rounds: int) -> dict[str, float]:
    seconds: dict[str, list[float]] = {name: [] for name in rivals}
    for _ in range(rounds):
        for name, rival in rivals.items():
            start = time.perf_counter()
            result = rival()
            seconds[name].append(time.perf_counter() - start)
            del result
    return {name: statistics.median(times) for name, times in seconds.items()}


def race_processes(rivals: dict[str, list[Any]], rounds: int) -> dict[str, tuple[float, float]]:
    """Each command's median seconds and greatest MiB."""
    runs: dict[str, list[list[float]]] = {name: [] for name in rivals}
    for _ in range(rounds):
        for name, command in rivals.items():
            os.sync()  # or one rival pays for writing out the last one's file
            report = subprocess.check_output([sys.executable, "-c", LAUNCHER, *map(str, command)])
            runs[name].append([float(figure) for figure in report.split()])
    figures = {n: (statistics.median(s for s, _ in r), max(mib for _, mib in r)) for n, r in runs.items()}
    for name, (seconds, mib) in figures.items():
        print(f"  {name:44}{seconds:8.3f} s {mib:8,.0f} MiB")
    return figures


def mark(what: str, figure: float, *, least: float = 0, most: float = np.inf) -> None:
    goal = f"at least {least:g}" if least else f"at most {most:g}"
    print(f"  -> {what}: {figure:.4g} ({goal}: {'met' if least <= figure <= most else 'MISSED'})")


def catalogue(rows: int, **options: Any) -> pl.DataFrame:
    return pl.concat(sample_frames(rows, 0, **options), rechunk=True)


def sample_file(folder: Path, name: str, rows: int, **options: Any) -> Path:
    if not (folder / name).exists():
        batch_epq.sample(rows, folder / name, **options)
    return folder / name


def solve_command(source: Path, plan: str = "plan.parquet") -> list[Any]:
    return [COMMAND, "solve", source, "-o", source.with_name(plan), "--quiet"]


def peer_command(name: str, source: Path) -> list[Any]:
    return [sys.executable, peers.__file__, name, source, source.with_name(f"{name}.parquet")]


def arrays(folder: Path) -> None:
    """In memory, 4 M made items with demand (the peers' equations take no others)"""
    table = catalogue(5 * MILLION).filter(pl.col("demand") > 0, pl.col("production_rate").is_finite())
    items = [table[name].head(4 * MILLION).to_numpy(writable=True) for name in peers.FIELDS]
    rivals = {
        "solve, numpy": partial(batch_epq.solve, *items),
        "solve, numba": partial(batch_epq.solve, *items, engine="numba"),
        "scipy.optimize.newton": partial(peers.scipy_newton, *items),
        "the same, constants hoisted": partial(peers.scipy_newton_tuned, *items),
        "parallel Numba loop": partial(peers.numba_loop(), *items),
        "scipy elementwise.find_root": partial(peers.scipy_find_root, *items),
    }
    cycles = {name: rival() for name, rival in rivals.items()}  # also the warm-up
    cycles = {name: getattr(result, "cycle_time", result) for name, result in cycles.items()}
    # Checked against the oracle: random rows, and for each rival those where it strays most.
    strays = (np.argsort(np.abs(c / cycles["solve, numpy"] - 1))[-30:] for c in cycles.values())
    rows = np.concatenate([np.random.default_rng(0).choice(4 * MILLION, 500), *strays])
    exact = np.array([oracle.optimum(*(column[row] for column in items))[0] for row in rows])
    errors = {name: f"{np.nanmax(np.abs(c[rows] / exact - 1)):.1e}" for name, c in cycles.items()}
    failed = {name: int(np.isnan(c).sum()) for name, c in cycles.items()}
    del cycles

    slowest = {"scipy elementwise.find_root": rivals.pop("scipy elementwise.find_root")}
    seconds = race({**rivals, "memory floor": partial(peers.memory_floor, *items)}, 9) | race(slowest, 1)
    for name, taken in seconds.items():
        error = f"   worst error {errors[name]}, {failed[name]} rows unsolved" if name in errors else ""
        print(f"  {name:30}{taken / 4e-3:9.1f} ns a row{error}")
    print(f"  rows by steps taken: {np.bincount(batch_epq.solve(*items).iterations)[1:].tolist()}")
    mark("numpy over scipy newton", seconds["scipy.optimize.newton"] / seconds["solve, numpy"], least=22)
    mark("numba over scipy newton", seconds["scipy.optimize.newton"] / seconds["solve, numba"], least=70)
    mark("numba over the Numba loop", seconds["parallel Numba loop"] / seconds["solve, numba"], least=5)


def parquet(folder: Path) -> None:
    """Parquet to Parquet, whole process"""
    source = sample_file(folder, "10m.parquet", 10 * MILLION)
    rivals = {
        "solve, 10 M rows": solve_command(source),
        "Polars floor": peer_command("polars_closed_form", source),
    }
    ours, floor = race_processes(rivals, 7).values()
    race_processes({"pandas and SciPy": peer_command("pandas_scipy", source)}, 1)
    theirs, exact = (
        pl.read_parquet(folder / f"{n}.parquet", columns="cycle_time") for n in ("pandas_scipy", "plan")
    )
    classic = pl.read_parquet(folder / "polars_closed_form.parquet", columns="cycle_time")
    for name, cycles in (("pandas and SciPy", theirs), ("Polars floor", classic)):
        print(
            f"  {name}: cycles differ from solve's by up to "
            f"{((cycles / exact).to_series() - 1).abs().max():.1e}"
        )
    mark("time over the floor's", ours[0] / floor[0], most=1.25)
    mark("MiB at 10 M", ours[1], most=800)


def scale(folder: Path) -> None:
    """Ten times the rows (needs 25 GB of disk)"""
    small, large = (sample_file(folder, f"{n}m.parquet", n * MILLION) for n in (10, 100))
    rivals = {
        "solve, 10 M rows": solve_command(small),
        "solve, 100 M rows": solve_command(large, "large.parquet"),
    }
    ten, hundred = race_processes(rivals, 3).values()
    mark("time over that at 10 M", hundred[0] / ten[0], most=11)
    mark("MiB at 100 M", hundred[1], most=800)
    large.unlink()
    large.with_name("large.parquet").unlink()


def csv(folder: Path) -> None:
    """CSV to Parquet, 10 M rows, whole process"""
    source = sample_file(folder, "10m.csv", 10 * MILLION)
    rivals = {
        "solve": solve_command(source),
        "Polars scan_csv to sink_parquet": peer_command("polars_copy_csv", source),
    }
    ours, copy = race_processes(rivals, 5).values()
    with source.open() as plain, (folder / "german.csv").open("w", encoding="utf-16") as german:
        while text := plain.read(2**24):
            german.write(text.replace(",", ";").replace(".", ","))
    (untidy,) = race_processes(
        {"solve, UTF-16 with decimal commas": solve_command(folder / "german.csv")}, 1
    ).values()
    mark("time over Polars'", ours[0] / copy[0], most=2)
    mark("MiB", max(ours[1], untidy[1]), most=800)


def start_up(folder: Path) -> None:
    """Start-up"""
    rivals = {
        "import polars, numpy": [sys.executable, "-c", "import polars, numpy"],
        "--help": [COMMAND, "--help"],
        "solve, 10 rows": solve_command(sample_file(folder, "ten.parquet", 10), "ten-plan.parquet"),
    }
    imports, helped, solved = (seconds for seconds, _ in race_processes(rivals, 21).values())
    mark("--help over the imports", helped / imports, most=0.5)
    mark("10 rows over the imports", solved / imports, most=1.5)


def race_tables(tables: dict[str, pl.DataFrame], rounds: int) -> list[float]:
    seconds = race({name: partial(batch_epq.optimize, table) for name, table in tables.items()}, rounds)
    for name, taken in seconds.items():
        print(f"  {name:44}{taken:8.3f} s")
    return list(seconds.values())


def rules(folder: Path) -> None:
    """optimize, 4 M rows, with minimum, maximum, multiple and current lot on every row"""
    ruled = catalogue(4 * MILLION, rules=True).drop("shelf_life_days")
    ruled = ruled.with_columns(
        pl.col("min_lot", "lot_multiple").fill_null(1), pl.col("max_lot").fill_null(pl.col("current_lot") * 3)
    )
    plain = ruled.drop("min_lot", "max_lot", "lot_multiple", "current_lot")
    without, with_rules = race_tables({"no rules": plain, "rules": ruled}, 9)
    mark("time over that with no rules", with_rules / without, most=4)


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
        mark("10,000 groups over no limit", in_many / free, most=30)
        mark("one group over no limit", in_one / free, most=30)
        mark("10 M rows over 1 M", in_large / in_many, most=12)
    large.write_parquet(folder / "sites.parquet")
    ((_, mib),) = race_processes(
        {"solve, 10 M rows in sites": solve_command(folder / "sites.parquet")}, 1
    ).values()
    print(f"  peak memory: {mib * 2**20 / len(large):.0f} bytes a row")


def gaps(folder: Path) -> None:
    """The gap to the dual bound with lot multiples, in 500 binding groups of about 100 items"""
    for kind in ("line", "site"):
        table = limited(50_000, 500, kind).hstack(catalogue(50_000, rules=True)[["lot_multiple"]])
        for label, multiple in (
            ("a pack on 80% of items", pl.col("lot_multiple")),
            ("on all", pl.col("lot_multiple").fill_null(1)),
        ):
            table.with_columns(multiple).write_parquet(folder / "packs.parquet")
            use = batch_epq.run(folder / "packs.parquet", folder / "plan.parquet").shared_limit
            mark(f"{kind}s, {label}: largest gap in %", 100 * use.largest_gap, most=0.1)


def report(folder: Path) -> None:
    """report on a plan of 10 M rows with rules and lines, whole process"""
    plan, page = folder / "full-plan.parquet", folder / "report.html"
    source = sample_file(folder, "full.parquet", 10 * MILLION, rules=True, limit="line")
    race_processes({"solve, to make the plan": solve_command(source, plan.name)}, 1)
    one_pass = f"import polars as pl\nfor _ in pl.scan_parquet({str(plan)!r}).collect_batches(): pass"
    rivals = {
        "report": [COMMAND, "report", plan, "-o", page, "--by", "family", "-q"],
        "one Polars pass": [sys.executable, "-c", one_pass],
    }
    ours, scan = race_processes(rivals, 3).values()
    mark("time over one pass", ours[0] / scan[0], most=10)
    mark("MB", page.stat().st_size / 1e6, most=3)


def spark(folder: Path) -> None:
    """Spark with two executor processes of one core, Parquet to Parquet, 10 M rows"""
    os.environ |= {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    from pyspark.sql import SparkSession

    builder = SparkSession.builder.master("local-cluster[2,1,1024]").config("spark.ui.enabled", "false")
    builder = builder.config("spark.driver.host", "127.0.0.1").config("spark.ui.showConsoleProgress", "false")
    with builder.config("spark.sql.execution.arrow.maxRecordsPerBatch", 100_000).getOrCreate() as session:
        source = session.read.parquet(str(sample_file(folder, "10m.parquet", 10 * MILLION)))
        frames = {
            "batch_epq.spark.optimize": batch_epq.spark.optimize(source),
            "Spark copying the catalogue": source,
        }
        writes = {
            n: partial(f.write.mode("overwrite").parquet, str(folder / "spark")) for n, f in frames.items()
        }
        for name, taken in race(writes, 3).items():
            print(f"  {name:44}{taken:8.3f} s {10 / taken:6.2f} M rows a second")


SECTIONS = {
    f.__name__: f for f in (arrays, parquet, scale, csv, start_up, rules, limits, gaps, report, spark)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)} (default all)"
    )
    chosen = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(chosen) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(unknown)}")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "polars", "scipy", "numba"))
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {libraries}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in chosen:
            print(f"\n{SECTIONS[name].__doc__}", flush=True)
            SECTIONS[name](Path(scratch))
