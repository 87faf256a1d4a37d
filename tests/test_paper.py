import subprocess
import sys

import numpy as np
import pytest
from support import ROOT

from batch_epq import InputError, paper, solve
from batch_epq.paper import EXAMPLE


def test_tables_1_and_2():
    assert paper.newton(EXAMPLE, 1, 1e-3).steps == 3
    cycles = paper.newton(EXAMPLE, 1, 1e-6).cycles
    assert cycles == pytest.approx([1, 0.795012, 0.766965, 0.766429, 0.766429], abs=5e-7)
    assert [paper.xi(t, EXAMPLE) for t in cycles[:4]] == pytest.approx(
        [7.852, 0.844, 1.55e-2, 5.66e-6], rel=3e-3
    )
    costs = [345.5118109, 334.2920631, 334.0772119, 334.0771335, 334.0771335]
    assert [paper.total_cost(t, EXAMPLE) for t in cycles] == pytest.approx(costs, abs=1e-7)


def test_table_3_follows_xi_and_not_the_stated_rule():
    assert [paper.newton(EXAMPLE, t, 1e-3, rule="xi").steps for t in (0.1, 1, 2, 20, 200)] == [
        6,
        3,
        4,
        10,
        46,
    ]
    assert paper.newton(EXAMPLE, 200, 1e-3).cycle_time == pytest.approx(195)


def test_table_4_reproduces_for_newton_only():
    thresholds = 1e-3, 1e-6
    assert [paper.newton(EXAMPLE, paper.chung_upper_bound(EXAMPLE), e).steps for e in thresholds] == [2, 3]
    assert [paper.bisection_chung(EXAMPLE, e).steps for e in thresholds] == [14, 20]  # published: 8, 20
    assert [paper.bisection_chung_et_al(EXAMPLE, e).steps for e in thresholds] == [13, 23]  # published: 7, 18


def test_the_bounds_hold_where_they_should():
    random = np.random.default_rng(0)
    for D, H, K, r, spare in 10 ** random.uniform(-1, 1, (200, 5)):
        item = paper.Item(D, H, K, r / 10, D * (1 + spare))
        best = solve(*item).cycle_time
        assert paper.lower_bound(item) < best < paper.upper_bound(item)
        assert spare < 1 or best < paper.chung_upper_bound(item)
    with pytest.raises(InputError, match="does not lie between"):
        paper.bisection_chung(EXAMPLE._replace(production_rate=3.5), 1e-6)


def test_the_script_says_where_the_tables_differ():
    text = subprocess.check_output([sys.executable, ROOT / "scripts/reproduce_paper.py"], text=True)
    first_two, last_two = text.split("Table 3")
    assert "DIFFERS" not in first_two
    assert "14 DIFFERS" in last_two
    assert "t = 195" in last_two
