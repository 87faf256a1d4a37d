"""Spark."""

import os
import sys
from functools import partial
from pathlib import Path

import batch_epq

from . import peers
from .limits import limited
from .racing import (
    MILLION,
    race,
    race_calls,
    sample_file,
    show,
)


def spark(folder: Path) -> None:
    """Spark with two executor processes of one core, Parquet to Parquet"""
    os.environ |= {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    from pyspark.sql import SparkSession

    limited(2 * MILLION, 100_000, "line").write_parquet(folder / "lines.parquet", row_group_size=128_000)
    sources = {
        "10 M rows": sample_file(folder, "10m.parquet", 10 * MILLION),
        "2 M rows in 100,000 lines": folder / "lines.parquet",
    }
    builder = SparkSession.builder.master("local-cluster[2,1,1024]").config("spark.ui.enabled", "false")
    builder = builder.config("spark.driver.host", "127.0.0.1").config("spark.ui.showConsoleProgress", "false")
    with builder.config("spark.sql.execution.arrow.maxRecordsPerBatch", 100_000).getOrCreate() as session:
        for name, path in sources.items():
            source = session.read.parquet(str(path))
            plan = batch_epq.spark.optimize(source)
            frames = {
                f"spark.optimize, {name}": plan,
                "mapInArrow that solves nothing": peers.spark_no_op(source, plan.schema),
            }
            writes = {
                n: partial(f.write.mode("overwrite").parquet, str(folder / "spark"))
                for n, f in frames.items()
            }
            race(writes, 1)  # the JVM compiles, and the workers start
            ours, theirs = race_calls(writes, 5 if "lines" in name else 3)
            show("time over that", ours / theirs)
