import datetime
from contextlib import ExitStack

import numpy as np
import polars as pl
import pytest
from support import command, items

from batch_epq import InputError, Settings, replay
from batch_epq.analysis.replay.call import prepare

MONDAY = np.datetime64(datetime.date(2024, 1, 1))


def history(x, days=7):
    item, step = np.indices(x.shape).reshape(2, -1)
    return pl.DataFrame({"sku": item, "date": MONDAY + days * step, "quantity": x.ravel()})


def catalogue(count, **columns):
    columns = {"production_rate": np.inf, "lead_time_days": 14, "service_level": 0.95, **columns}
    return items(sku=np.arange(count), **columns).drop("demand")


def test_stock_follows_the_rules_by_hand():
    """From 20 + 30 × 0.382 = 31.46 units, with 25 sold a week and a lead time of one."""
    table = catalogue(1, lead_time_days=7, current_lot=30, current_reorder_point=20)
    today = replay(table, history=history(np.full((1, 8), 25)), key="sku").items.row(0, named=True)
    opening = 20 + 30 * (1 - (5**0.5 - 1) / 2)
    supplied = (opening - 25) + (opening - 50 + 30) + (opening - 75 + 60)
    assert (today["demanded"], today["orders_today"]) == (75, 3)
    assert (today["achieved_today"], today["average_stock_today"]) == (pytest.approx(supplied / 75), 0)


@pytest.mark.parametrize("days", [1, 7])
@pytest.mark.parametrize("level", [0.9, 0.98])
def test_on_steady_random_demand_the_promise_is_kept_and_z_score_falls_short(days, level):
    x = np.random.default_rng(1).gamma(0.15 * days, 20, (400, 728 // days))
    found = replay(catalogue(400, service_level=level, max_lot=40), history=history(x, days), key="sku")
    ours, by_z = found.totals["achieved"]
    assert (found.step, found.totals["promised"][0]) == ("day" if days == 1 else "week", pytest.approx(level))
    assert level - 0.015 < ours < level + 0.025
    assert by_z < level - 0.01


def test_changing_a_later_sale_changes_no_earlier_decision():
    def decisions(x):
        history(x).write_parquet("sales.parquet")
        with ExitStack() as cleanup:
            trial, *_ = prepare(
                ["items.parquet"], Settings(history="sales.parquet", key="sku"), None, cleanup
            )
        return np.array([list(orders.values()) for orders in trial.decisions()])

    catalogue(20, stock_weight=1, stock_budget=1500).write_parquet("items.parquet")
    x = np.random.default_rng(2).poisson(20, (20, 40))
    before = decisions(x)
    x[3, 30] = 900
    after = decisions(x)
    assert (before[:11] == after[:11]).all()  # the replay begins in week 20
    assert (before[11] != after[11]).any()


def test_the_command_by_a_column_and_per_item():
    catalogue(6, family=list("aabbbb"), setup_cost=[150] * 5 + [None]).write_csv("items.csv")
    history(np.random.default_rng(3).poisson(20, (6, 30))).write_csv("sales.csv")
    shown = command(
        "replay",
        "items.csv",
        "--history",
        "sales.csv",
        "--key",
        "sku",
        "--by",
        "family",
        "-o",
        "each.parquet",
    ).stdout
    assert all(
        words in shown for words in ("Replayed 5 items over 15 weeks", "Left out: 1 row", "z-score", "family")
    )
    found, each = (
        replay("items.csv", history="sales.csv", key="sku", by="family"),
        pl.read_parquet("each.parquet"),
    )
    assert each.equals(found.items)
    assert found.by.filter(policy="fill-rate")["family", "items"].rows() == [("b", 3), ("a", 2)]
    assert found.totals["achieved"][0] == pytest.approx(
        (each["achieved"] * each["demanded"]).sum() / each["demanded"].sum()
    )
    with pytest.raises(InputError, match="--history"):
        replay("items.csv")


def test_a_daily_history_raises_the_doubts_that_it_does_in_a_run(caplog):
    """Most items start late, and then all stop: the first is no fault, and the second is."""
    x = np.random.default_rng(3).poisson(5, (30, 364))
    x[1:, :100] = 0
    replay(catalogue(30), history=history(x, days=1), key="sku")
    assert not [record.doubt.code for record in caplog.records if hasattr(record, "doubt")]

    x[1:, :100], x[:, -35:] = 5, 0
    replay(catalogue(30), history=history(x, days=1), key="sku")
    assert [record.doubt.code for record in caplog.records if hasattr(record, "doubt")] == ["gaps_in_history"]
