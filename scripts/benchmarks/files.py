"""From a file to a file, as whole processes."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import batch_epq

from . import peers
from .racing import (
    COMMAND,
    MILLION,
    catalogue,
    peer_command,
    race_calls,
    race_processes,
    sample_file,
    show,
    solve_command,
)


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
    show("time over the floor's", ours[0] / floor[0])


def wide(folder: Path) -> None:
    """Parquet to Parquet, 4 M rows of 40 columns"""
    random, table = np.random.default_rng(2), catalogue(4 * MILLION)
    kinds = (
        lambda: random.lognormal(3, 1, table.height).round(2),
        lambda: random.integers(0, 10_000, table.height),
        lambda: "CODE-" + pl.Series(random.integers(0, 300, table.height)).cast(pl.String),
        lambda: pl.Series(random.integers(15_000, 20_000, table.height), dtype=pl.Int32).cast(pl.Date),
    )
    source = folder / "wide.parquet"
    table = table.with_columns(**{f"extra_{n}": kinds[n % 4]() for n in range(40 - table.width)})
    table.write_parquet(source, compression=peers.CODEC, row_group_size=128_000)

    rivals = {
        "solve": solve_command(source),
        "Polars floor": peer_command("polars_closed_form", source),
        "solve --select sku,lot_size": solve_command(source, "--select", "sku,lot_size", plan="two.parquet"),
        "Polars, those two": peer_command("polars_closed_form", source, "sku", "lot_size"),
    }
    ours, floor, two, their_two = (seconds for seconds, _ in race_processes(rivals, 5).values())
    show("time over the floor's", ours / floor)
    show("two columns over Polars'", two / their_two)


def workbook(folder: Path) -> None:
    """Parquet to .xlsx, 100,000 rows"""
    source = sample_file(folder, "100k.parquet", 100_000)
    rivals = {
        "solve": solve_command(source, plan="plan.xlsx"),
        "Polars write_excel": peer_command("polars_closed_form", source, suffix="xlsx"),
    }
    ours, theirs = race_processes(rivals, 3).values()
    show("time over Polars'", ours[0] / theirs[0])


def columns(folder: Path) -> None:
    """Ten times the columns, 20 rows, in one process"""
    writers = {
        "parquet": "write_parquet",
        "arrow": "write_ipc",
        "csv": "write_csv",
        "jsonl": "write_ndjson",
        "xlsx": "write_excel",
    }
    for suffix, write in writers.items():
        rivals = {}
        for width in (500, 5_000) if suffix == "xlsx" else (1_900, 19_000):
            source, extra = (
                folder / f"{width}.{suffix}",
                {f"extra_{n}x": [n, "text"][n % 2] for n in range(width)},
            )
            getattr(
                catalogue(20).with_columns(**{name: pl.lit(cell) for name, cell in extra.items()}), write
            )(source)
            plan = folder / f"columns.{suffix.replace('jsonl', 'csv')}"
            rivals[f"{suffix}, {width:,} columns"] = partial(batch_epq.run, source, plan)
        few, many = race_calls(rivals, 1)
        show("time over that of a tenth", many / few)


def scale(folder: Path) -> None:
    """Ten times the rows (needs 25 GB of disk)"""
    small, large = (sample_file(folder, f"{n}m.parquet", n * MILLION) for n in (10, 100))
    rivals = {
        "solve, 10 M rows": solve_command(small),
        "solve, 100 M rows": solve_command(large, plan="large.parquet"),
    }
    ten, hundred = race_processes(rivals, 3).values()
    show("time over that at 10 M", hundred[0] / ten[0])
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
    race_processes({"solve, UTF-16 with decimal commas": solve_command(folder / "german.csv")}, 1)
    show("time over Polars'", ours[0] / copy[0])


def start_up(folder: Path) -> None:
    """Start-up"""
    rivals = {
        "import polars, numpy": [sys.executable, "-c", "import polars, numpy"],
        "--help": [COMMAND, "--help"],
        "solve, 10 rows": solve_command(sample_file(folder, "ten.parquet", 10), plan="ten-plan.parquet"),
    }
    imports, helped, solved = (seconds for seconds, _ in race_processes(rivals, 21).values())
    show("--help over the imports", helped / imports)
    show("10 rows over the imports", solved / imports)


def report(folder: Path) -> None:
    """report on a plan of 10 M rows with rules and lines, whole process"""
    plan, page = folder / "full-plan.parquet", folder / "report.html"
    source = sample_file(folder, "full.parquet", 10 * MILLION, rules=True, limit="line")
    race_processes({"solve, to make the plan": solve_command(source, plan=plan.name)}, 1)
    one_pass = f"import polars as pl\nfor _ in pl.scan_parquet({str(plan)!r}).collect_batches(): pass"
    rivals = {
        "report": [COMMAND, "report", plan, "-o", page, "--by", "family", "-q"],
        "one Polars pass": [sys.executable, "-c", one_pass],
    }
    ours, scan = race_processes(rivals, 3).values()
    show("time over one pass", ours[0] / scan[0])
    show("MB", page.stat().st_size / 1e6)
