"""Two passes over a history: one for its dates, and one that sums its sales by item and period."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ..._errors import InputError
from ..._log import log
from ..._wording import brief, count, number, percent
from ...core.arrays import Floats, Index, Mask
from ...core.reorder.demand import Estimate, Sums
from ...core.reorder.sales import SalesByPeriod
from ...fields.calendar import periods_per_unit
from ...fields.cells import BROKEN_ROW, SOURCE_ROW, hidden, read_cells
from ...fields.dates import YEARS, read_dates
from ...fields.doubts import Doubt
from ...fields.periods import IN_A_YEAR
from ...fields.settings import Settings
from .first_rows import Frames, sample_doubts
from .item_numbers import ItemNumbers
from .shape import Shape
from .timeline import Timeline, day_number, idle_end, timeline_of, written

MOST_DATES = 200_000
_MANY_RETURNS = 0.25
_UNREAD, _OUTSIDE = -2, -1


@dataclass(frozen=True)
class HistoryRead:
    """What was read of a history."""

    rows: int
    items: int
    period: str
    periods: int  # whole ones
    first: str  # the first and the last day of those, or without years their columns
    last: str
    part_periods: tuple[str, ...]  # dropped
    rows_outside: int = 0  # in those, or from --as-of on
    returns: int = 0  # rows that were netted
    returned_units: float = 0.0
    unread: int = 0  # rows, or in a wide table cells
    first_unread: str | None = None

    def __str__(self) -> str:
        words = [
            f"{count(self.rows, 'row')} of {count(self.items, 'item')} in "
            f"{count(self.periods, self.period)}, {self.first} to {self.last}."
        ]
        words += [f"Part {self.period}s dropped: {' and '.join(self.part_periods)}."] * bool(
            self.part_periods
        )
        words += [f"{count(self.rows_outside, 'row')} outside that span left out."] * bool(self.rows_outside)
        words += [f"{count(self.returns, 'return')} of {number(self.returned_units)} units netted."] * bool(
            self.returns
        )
        words += [f"{count(self.unread, 'row')} could not be read, such as {self.first_unread}."] * bool(
            self.unread
        )
        return " ".join(words)


def timeline_for(
    rows_by_date: Mapping[Any, int], column: str, settings: Settings
) -> tuple[Timeline, dict[Any, int]]:
    """The timeline of a column's distinct dates or texts, and the day of each that can be read."""
    if all(isinstance(date, str) for date in rows_by_date):
        dates, form = read_dates(rows_by_date, settings.date_order, column)
    else:
        dates, form = {date: date for date in rows_by_date if date.year in YEARS}, "day"
    if not dates:
        some = ", ".join(repr(brief(date, 30)) for date in list(rows_by_date)[:3])
        raise InputError(
            f"No date can be read in column {column!r} ({some or 'it has no rows'}). "
            "Name another with --column sale_date=NAME."
        )
    days = {key: day_number(date) for key, date in dates.items()}
    return timeline_of(np.unique(list(days.values())), form, settings), days


def wide_timeline(
    shape: Shape, filled: Collection[str], settings: Settings
) -> tuple[Timeline, dict[str, int]]:
    """Columns that are still empty, as the rest of the year's are, are not periods without sales."""
    if shape.yearless and settings.as_of:
        raise InputError(
            "--as-of needs dates, and the history's columns have no year. Drop the columns instead."
        )
    whole, days = timeline_for(Counter(shape.periods.values()), "the headers", settings)
    if len(days) < len(shape.periods):
        raise InputError(
            "The history's periods repeat, or are written in several ways: "
            f"{', '.join(list(shape.periods)[:30])}."
        )
    own = {name: days[shape.periods[name]] for name in filled or shape.periods}
    return timeline_of(np.unique(list(own.values())), whole.grain, settings), own


class History:
    """With `by_day`, a daily history keeps its days apart within each period."""

    def __init__(
        self, shape: Shape, schema: pl.Schema, frames: Frames, settings: Settings, *, by_day: bool = False
    ) -> None:
        self._shape, self._settings, self._counts = shape, settings, Counter[str]()
        self._first_unread: str | None = None
        self._units, self._rows = np.zeros(2), 0  # the units sold and returned
        self.is_wide = shape.date is None
        log.info("%s.", shape)
        self._days, self.timeline = self._read_dates(frames)
        edges = self.timeline.edges
        self.step = "day" if by_day and self.timeline.grain == "day" else self.timeline.period
        self.steps = (
            self.timeline._replace(edges=np.arange(edges[0], edges[-1] + 1))
            if self.step == "day"
            else self.timeline
        )
        self._sales, numbers = SalesByPeriod(self.steps.periods), ItemNumbers(shape.key)
        self._early = list(
            sample_doubts(shape, frames, [name for name in schema if schema[name] == pl.String])
        )
        self._selling = np.zeros(self.timeline.periods, np.intp)  # items, in each period
        for frame in frames([*shape.key, *shape.bindings.columns, *shape.date_columns]):
            self._add(frame, numbers)
        self.keys, self._item_of = numbers.items()
        if not self._counts["read"]:
            raise InputError(f"No row of the history can be read, as in {self._first_unread}.")

    def sales_in(self, step: int) -> Floats:
        """Every item's net sales, in the order of `keys`."""
        return self._sales.of(step, self._item_of, self.keys.height)

    def estimate(self, sums: Sums, periods: int) -> Estimate:
        """In the run's unit of time."""
        period = self.timeline.period
        found = sums.estimate(periods, self._settings.smoothing, float(IN_A_YEAR[period]))
        return found.in_unit_of(periods_per_unit(period, self._settings))

    def demand(self) -> pl.DataFrame:
        """The four columns, in the order of `keys`."""
        sums = Sums.of_nothing(self.keys.height)
        for period in range(self.timeline.periods):
            self._selling[period] = sums.add(period, self.sales_in(period), self._settings.smoothing)
        return pl.DataFrame(self.estimate(sums, self.timeline.periods)._asdict())

    def name_of(self, day: int) -> str:
        """A day as a date, or where the history has no years as its column."""
        if not self._shape.yearless:
            return written(day)
        return str(
            max((name for name, first in self._days.items() if first <= day), key=self._days.__getitem__)
        )

    @property
    def read(self) -> HistoryRead:
        first, last = self.name_of(self.timeline.edges[0]), self.name_of(self.timeline.edges[-1] - 1)
        return HistoryRead(
            rows=self._rows,
            items=self.keys.height,
            period=self.timeline.period,
            periods=self.timeline.periods,
            first=first,
            last=last,
            part_periods=tuple(self.timeline.dropped),
            rows_outside=self._counts["outside"],
            returns=self._counts["returns"],
            returned_units=float(self._units[1]),
            unread=self._counts["unread"],
            first_unread=self._first_unread,
        )

    @property
    def doubts(self) -> Iterator[Doubt]:
        """Complete after `demand`."""
        yield from (
            *self._early,
            *(self.timeline.doubts or idle_end(self.timeline, self._selling, self.name_of)),
        )
        if unread := self._counts["unread"]:
            words = f"{count(unread, 'row')} of the history could not be read, such as {self._first_unread}."
            yield Doubt(
                "unread_history",
                f"{words} Demand leaves them out. Mend them, or refuse such runs with --max-rejected 0.",
            )
        if self._units[1] > self._units[0]:
            words = "The history has more returns than sales, so most items have no demand."
            yield Doubt(
                "most_without_sales", f"{words} If issues are negative, add --scale sale_quantity=-1."
            )
        elif self._units[1] > _MANY_RETURNS * self._units[0]:
            words = f"Returns take back {percent(self._units[1] / self._units[0])} of the history's sales."
            yield Doubt("many_returns", f"{words} If they are receipts or transfers, delete those rows.")

    def _read_dates(self, frames: Frames) -> tuple[dict[Any, int], Timeline]:
        shape, seen = self._shape, Counter[Any]()
        if shape.date:
            for frame in frames(shape.date_columns):
                dates = shape.dates_in(frame).drop_nulls().alias("date")
                if dates.dtype == pl.Date:
                    dates = dates.unique()
                    dates = dates.filter(dates.dt.year().is_between(YEARS[0], YEARS[-1]))
                seen.update(dict(dates.value_counts().iter_rows()))
                if len(seen) > MOST_DATES:
                    raise InputError(
                        f"Column {shape.date!r} holds no dates. Name another with --column sale_date=NAME."
                    )
            timeline, days = timeline_for(seen, shape.date, self._settings)
            return days, timeline
        if shape.year:
            for frame in frames([shape.year, *shape.periods]):
                for name in shape.periods:
                    filled = ~np.isnan(read_cells(frame, shape.bindings[name]).number)
                    seen.update(shape.dates_of(frame, name).filter(filled).drop_nulls().unique())
            timeline, days = timeline_for(seen, shape.year, self._settings)
            return days, timeline
        for frame in frames(shape.periods):
            seen.update(
                name
                for name in shape.periods
                if not np.isnan(read_cells(frame, shape.bindings[name]).number).all()
            )
        timeline, days = wide_timeline(shape, seen, self._settings)
        return days, timeline

    def _steps_of(self, dates: pl.Series) -> Index:
        if dates.dtype == pl.Date:  # a table of every day is the fastest way
            table = np.append(self.steps.period_of(np.arange(130 * 365)), _UNREAD)
            days = dates.to_physical().fill_null(-1).to_numpy()
            return table[np.where(days < len(table), np.maximum(days, -1), -1)]
        steps = self.steps.period_of(np.array(list(self._days.values())))
        return (
            dates.replace_strict(list(self._days), steps, default=_UNREAD, return_dtype=pl.Int64)
            .fill_null(_UNREAD)
            .to_numpy()
        )

    def _add(self, frame: pl.DataFrame, numbers: ItemNumbers) -> None:
        shape, broken = self._shape, frame.get_column(BROKEN_ROW, default=None)
        items, nameless = numbers.of(frame)
        if broken is not None:
            nameless = nameless | broken.is_not_null().to_numpy()
        for name in ["sale_quantity"] if shape.date else shape.periods:
            binding, cells = shape.bindings[name], read_cells(frame, shape.bindings[name])
            quantities = cells.filled(binding) * binding.scale
            if not shape.date and binding.value is None:
                quantities[cells.is_blank()] = 0.0  # a period without sales
            if shape.date:
                steps = self._steps_of(shape.dates_in(frame))
            elif shape.year:
                steps = np.where(cells.is_blank(), _OUTSIDE, self._steps_of(shape.dates_of(frame, name)))
            else:
                steps = np.full(frame.height, self.steps.period_of(np.array(self._days.get(name, -1))))
            unread = (steps == _UNREAD) | ((nameless | ~np.isfinite(quantities)) & (steps != _OUTSIDE))
            self._note_unread(
                frame, unread, [*shape.key, *shape.date_columns, *filter(None, [binding.column])]
            )
            if not (used := ~unread & (steps >= 0)).all():
                self._counts["outside"] += int((~used & ~unread).sum()) if shape.date else 0
                own, steps, quantities = items[used], steps[used], quantities[used]
            else:
                own = items
            returned = quantities[quantities < 0]
            self._units += (quantities.sum() - returned.sum(), -returned.sum())
            self._counts.update(read=int((~unread).sum()), returns=len(returned))
            self._sales.add(own, steps.astype(np.uint16), quantities)
        self._rows += frame.height

    def _note_unread(self, frame: pl.DataFrame, unread: Mask, columns: list[str]) -> None:
        self._counts["unread"] += int(unread.sum())
        if self._first_unread is None and unread.any():
            place = int(unread.argmax())
            row = frame[place].to_dicts()[0]
            cells = (row.get(hidden("unread", name)) or row[name] for name in columns)
            told = row.get(BROKEN_ROW) or ", ".join(
                "(blank)" if cell is None else str(cell) for cell in cells
            )
            self._first_unread = f"row {row.get(SOURCE_ROW) or self._rows + place + 1:,} ({brief(told, 80)})"
