"""Compute Tables 1 to 4 of Wu, Lei, Jung and Chu (2008), beside the published figures."""

from decimal import Decimal

from batch_epq import paper
from batch_epq.paper import EXAMPLE

CYCLES = ("1", "0.795012", "0.766965", "0.766429", "0.766429")
XI = ("7.852", "0.844", "1.55e-2", "5.66e-6", "8.52e-13")
COSTS = {
    1e-3: ("345.5118", "334.2920", "334.0772", "334.0771"),
    1e-6: ("345.5118109", "334.2920631", "334.0772119", "334.0771335", "334.0771335"),
}
STEPS_FROM = {0.1: 6, 1: 3, 2: 4, 20: 10, 200: 46}


def verdict(computed: float, published: str) -> str:
    last_digit = 10.0 ** int(Decimal(published).as_tuple().exponent)
    excess = (computed - float(published)) / last_digit
    return "same" if abs(excess) <= 0.5 else "same if truncated" if 0 < excess < 1 else "DIFFERS"


def iteration_table(number: int, threshold: float) -> None:
    cycles = paper.newton(EXAMPLE, 1.0, threshold).cycles
    print(f"Table {number}: Newton's method from t = 1, threshold {threshold:g}, by the paper's rule")
    print(f"  {len(cycles)} points computed, {len(COSTS[threshold])} published")
    print(f"  {'':8}{'computed':>18}{'published':>14}")
    for k, (t, *published) in enumerate(zip(cycles, CYCLES, XI, COSTS[threshold], strict=False), 1):
        computed = t, paper.xi(t, EXAMPLE), paper.total_cost(t, EXAMPLE)
        for name, value, printed in zip(("t", "xi", "TC"), computed, published, strict=True):
            note = " (at the level of rounding error)" if abs(value) < 1e-11 else ""
            print(f"  k={k} {name:4}{value:18.11g}{printed:>14}  {verdict(value, printed)}{note}")
    print()


def count_row(label: str, published: int, traces: list[paper.Trace]) -> None:
    cells = (f"{trace.steps:3} {'same' if trace.steps == published else 'DIFFERS':8}" for trace in traces)
    print(f"  {label:30}{published:9}     {'    '.join(cells)}  t = {traces[0].cycle_time:.6g}")


def count_tables() -> None:
    heading = f"  {'':30}{'published':>9}     {'TC changes < e':16}{'|xi| < e':14}first rule ends at"
    rules: tuple[paper.Rule, ...] = ("cost", "xi")
    print(f"Table 3: steps from each start, threshold e = 0.001\n{heading}")
    for start, published in STEPS_FROM.items():
        count_row(f"t = {start:g}", published, [paper.newton(EXAMPLE, start, 1e-3, rule=r) for r in rules])
    print("  The published counts follow |xi| < e, not the rule that the paper states. That rule is unsafe:")
    print("  TC is flat for large t, so from 200 it stops far from the optimum, 0.766429.\n")

    classic = paper.chung_upper_bound(EXAMPLE)
    print(f"Table 4: steps of each method\n{heading}")
    for e, published_counts in ((1e-3, (2, 8, 7)), (1e-6, (3, 20, 18))):
        methods = {
            "Newton from t_U": [paper.newton(EXAMPLE, classic, e, rule=r) for r in rules],
            "bisection [2]": [paper.bisection_chung(EXAMPLE, e, rule=r) for r in rules],
            "bisection [5]": [paper.bisection_chung_et_al(EXAMPLE, e, rule=r) for r in rules],
        }
        for (name, traces), published in zip(methods.items(), published_counts, strict=True):
            count_row(f"{name}, e = {e:g}", published, traces)
    print("  The paper gives no stopping rule for bisection, and neither of these yields all its counts.")
    bounds = classic, paper.lower_bound(EXAMPLE), paper.upper_bound(EXAMPLE)
    print("  t_U = {:.6f}, T_L = {:.6f}, T_U = {:.6f}".format(*bounds))


if __name__ == "__main__":
    iteration_table(1, 1e-3)
    iteration_table(2, 1e-6)
    count_tables()
