"""`explain`: why one item's lot is what it is."""

import math
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from .._errors import InputError
from ..core.numpy_engine import iterates
from ..core.sensitivity import classic_lot
from ..core.solver import cost_rate
from ..files.catalogue import Sources
from ..files.flatten import flat
from ..job.passes import Passes
from ..table.fields import FIELDS, REQUIRED
from ..table.groups import Verdicts
from ..table.inputs import Inputs
from ..table.layout import Layout
from ..table.optimize import lay_out
from ..table.planner import Planned, plan_batch, plan_table
from ..table.settings import PathLike, SettingsLike, combine, days_in
from .plans import passes_over
from .wording import brief, columns, money, number, percent


@dataclass(frozen=True, kw_only=True)
class Explanation:
    """One item, explained. Print it, or read its attributes. Rates and times are in `time_unit`.

    Attributes:
        name: How the item was chosen.
        inputs: Each field as the model took it. NaN is blank.
        origins: Where each field came from.
        results: The item's result columns, with `status` and `problem`.
        cycle_days: The cycle in days.
        setup_cost_rate, holding_cost_rate: The two parts of `cost_rate`.
        lots: Lot size and cost rate of the "planned", "unconstrained", "classic" and "current" lots.
        newton_steps: The solver's start, and the cycle after each step.
    """

    name: str
    time_unit: str
    inputs: dict[str, float | str | None]
    origins: dict[str, str]
    results: dict[str, Any]
    cycle_days: float | None = None
    setup_cost_rate: float | None = None
    holding_cost_rate: float | None = None
    lots: dict[str, tuple[float, float]]
    newton_steps: tuple[float, ...] = ()
    _durations: dict[str, tuple[float, str]]  # in their own units, as 1.8 hours says more than 0.0002 years

    def plot(self, destination: PathLike) -> None:
        """Draw the cost curve and the stock over time, as .png, .svg or .pdf. Needs the `report` extra."""
        if not self.lots:
            raise InputError(f"There is no lot to plot: the item's status is {self.results['status']}.")
        from .item_plot import plot_item

        item = [float(self.inputs[name]) for name in REQUIRED]  # type: ignore[arg-type]
        plot_item(
            destination, self.name, item, self.lots, self.results, self.cycle_days or 0.0, self.time_unit
        )

    def __str__(self) -> str:
        sections = [self._verdict(), ["Inputs, as understood", *self._input_lines()]]
        if self.lots:
            sections += [self._plan_lines(), self._comparison_lines(), self._newton_lines()]
        return "\n\n".join("\n".join(lines) for lines in sections if lines)

    def _verdict(self) -> list[str]:
        results, name = self.results, brief(self.name)
        if results["status"] == "no_demand":
            return [f"{name} has no demand, so nothing is made."]
        if not self.lots:
            return [f"{name} is rejected: {results['status']}.", f"  {brief(results['problem'], 600)}"]
        verb = "order" if self.inputs["production_rate"] == math.inf else "make"
        lines = [
            f"{name}: {verb} {number(results['lot_size'], 6)} units every {number(self.cycle_days)} days."
        ]
        if rule := results.get("limited_by"):
            line = (
                "Today's lot is kept, as it costs little more" if rule == "current_lot" else f"{rule} binds"
            )
            if free := self.lots.get("unconstrained"):
                extra = results["cost_rate"] - free[1]
                line += f": {money(extra)} per {self.time_unit} ({percent(extra / free[1])})"
                line += " above the unconstrained best"
            lines.append(line + ".")
        if results.get("shadow_price"):
            lines.append(
                "One more unit of the shared limit would save its group "
                f"{money(results['shadow_price'])} per {self.time_unit}, at the margin."
            )
        return lines

    def _input_lines(self) -> list[str]:
        rows = []
        for name, value in self.inputs.items():
            own_unit = f"per {self.time_unit}" if FIELDS[name].kind == "rate" else ""
            value, unit = self._durations.get(name, (value, own_unit))
            if not isinstance(value, float):
                shown = brief(value, 30) or "–"
            else:
                shown = (
                    number(100 * value, 6) + "%"
                    if FIELDS[name].ratio and value == value
                    else number(value, 6)
                )
            rows.append(
                (
                    name,
                    shown,
                    "" if shown == "–" else unit,
                    brief(self.origins.get(name, "unit_cost × carrying_rate")),
                )
            )
        return columns(rows, "<><<")

    def _plan_lines(self) -> list[str]:
        results, per = self.results, f"per {self.time_unit}"
        assert self.cycle_days and self.setup_cost_rate is not None and self.holding_cost_rate is not None
        rows = [
            ("lot size", number(results["lot_size"], 6), "units"),
            ("cycle", number(self.cycle_days), "days"),
            (
                "a run lasts",
                number(self.cycle_days * results["production_time"] / results["cycle_time"]),
                "days",
            ),
            ("peak stock", number(results["max_inventory"], 6), "units"),
            ("cost rate", money(results["cost_rate"]), per),
            ("  setups", money(self.setup_cost_rate), per),
            ("  holding", money(self.holding_cost_rate), per),
        ]
        if results["present_value"] is not None:
            rows.append(("present value", money(results["present_value"]), ""))
        return ["Plan", *columns(rows, "<><")]

    def _comparison_lines(self) -> list[str]:
        planned = self.results["cost_rate"]
        rows = [("", "lot", f"cost per {self.time_unit}", "against the plan")]
        for name, (lot, cost) in self.lots.items():
            against = (
                ""
                if name == "planned"
                else money(0.0 if math.isclose(cost, planned, rel_tol=1e-13) else cost - planned, signed=True)
            )
            rows.append(
                ("classic (no interest)" if name == "classic" else name, number(lot, 6), money(cost), against)
            )
        return ["Lots compared", *columns(rows, "<>>>")]

    def _newton_lines(self) -> list[str]:
        cycles = self.newton_steps
        rows = [("start", f"{cycle:.15g}", "") for cycle in cycles[:1]]
        rows += [
            (f"step {i}", f"{cycles[i]:.15g}", f"moved {abs(cycles[i] / cycles[i - 1] - 1):.1e}")
            for i in range(1, len(cycles))
        ]
        return (
            [f"Newton's method, on the unconstrained cycle in {self.time_unit}s", *columns(rows, "<<<")]
            if rows
            else []
        )


def explain(
    source: Sources | None = None,
    settings: SettingsLike = None,
    *,
    where: Mapping[str, object] | None = None,
    **options: Any,
) -> Explanation:
    """Explain one item of a catalogue or plan, or one given wholly by `constants`.

    Args:
        source: Files as for `run`. A Parquet plan brings the settings that made it.
        where: Column values that pick out one row, such as `{"sku": "A1"}`.
        settings, options: As for `run`.

    Raises:
        InputError: No row, or more than one, matches.
    """
    name = ", ".join(f"{column} {value}" for column, value in (where or {}).items()) or "The item"
    if source is None:
        if where:
            raise InputError("--where picks a row of an input, and no input was given.")
        layout = lay_out([], combine(settings, options))
        return _explain(name, plan_table(pl.DataFrame({"row": [1]}), layout, None))
    with ExitStack() as cleanup:
        passes = passes_over(source, settings, options, cleanup)
        frame, verdicts = _find(passes, where or {}, name)
        return _explain(name, plan_batch(Inputs(frame, passes.layout), verdicts))


def _find(passes: Passes, where: Mapping[str, object], name: str) -> tuple[pl.DataFrame, Verdicts | None]:
    wanted = {
        Layout.find(column, passes.catalogue.columns, "--where"): value for column, value in where.items()
    }
    passes.settle_limits()
    found, matches = None, 0
    for frame, verdicts in passes.batches():
        matching = pl.repeat(True, frame.height, eager=True)
        for column, value in wanted.items():
            matching &= _equals(frame[column], str(value))
        matches += len(rows := matching.arg_true())
        if len(rows) and found is None:
            found = frame.slice(rows[0], 1), verdicts.of_rows(rows[0], 1) if verdicts else None
    if found is None:
        raise InputError(f"No row has {name}. Check --where." if where else "The input has no rows.")
    if matches > 1:
        subject = f"{matches:,} rows have {name}" if where else f"The input has {matches:,} rows"
        raise InputError(f"{subject}. Pick one with {'another ' if where else ''}--where COLUMN=VALUE.")
    return found


def _equals(column: pl.Series, value: str) -> pl.Series:
    same = flat(column).cast(pl.String).str.strip_chars() == value.strip()
    if column.dtype.is_float() or column.dtype.is_decimal():
        same |= column.cast(pl.Float64) == pl.Series([value]).cast(pl.Float64, strict=False)
    return same


def _explain(name: str, planned: Planned) -> Explanation:
    inputs, layout, results = planned.inputs, planned.inputs.layout, planned.results.row(0, named=True)
    values: dict[str, float | str | None] = {}
    for field, spec in FIELDS.items():
        if field in inputs.values or field in layout.bindings:
            values[field] = inputs.labels[0] if spec.kind == "label" else float(inputs.values[field][0])
    origins = layout.mapping
    if "carrying_rate" in inputs.values and inputs.uses_stand_in[0]:
        origins.pop("holding_cost", None)
    known: dict[str, Any] = {
        "name": name,
        "time_unit": layout.time_unit,
        "inputs": values,
        "origins": origins,
        "results": results,
    }
    durations = (binding for binding in layout.bindings.values() if FIELDS[binding.field].kind == "duration")
    known["_durations"] = {
        b.field: (float(inputs.filled(b.field)[0]) * b.scale, f"{b.unit}s") for b in durations
    }
    if results["status"] != "ok":
        return Explanation(**known, lots={})

    D, H, K, r, S = (float(column[0]) for column in inputs.items)
    cycle, free = results["cycle_time"], float(planned.lots.free_lot[0])
    with np.errstate(all="ignore"):
        others = {
            "unconstrained": free,
            "classic": float(classic_lot(inputs.items)[0]),
            "current": values.get("current_lot"),
        }
    lots = {"planned": (results["lot_size"], results["cost_rate"])}
    for label, lot in others.items():
        if (
            isinstance(lot, float)
            and 0 < lot < math.inf
            and (label != "unconstrained" or results.get("limited_by"))
        ):
            lots[label] = lot, float(cost_rate(lot / D, D, H, K, r, S))
    steps = int(planned.lots.results.iterations[0])
    return Explanation(
        **known,
        cycle_days=cycle * float(days_in(layout.time_unit, layout.settings)),
        setup_cost_rate=float(cost_rate(cycle, D, 0, K, r, S)),
        holding_cost_rate=float(cost_rate(cycle, D, H, 0, r, S)),
        lots=lots,
        newton_steps=tuple(float(t[0]) for t in iterates(inputs.items, steps)) if steps else (),
    )
