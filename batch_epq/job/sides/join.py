"""`--join`: another table's columns, matched on the key or on the columns that both have."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import polars as pl

from ..._errors import ColumnError, InputError
from ..._wording import brief, column_flag
from ...fields import headers
from ...fields.binding import Bindings
from ...fields.cells import BROKEN_ROW, HIDDEN, SOURCE_FILE, SOURCE_ROW, column_named, hidden, read_cells
from ...fields.definitions import FIELDS
from ...fields.doubts import Doubt
from ...fields.key_text import SEPARATOR, key_text
from ...fields.sources import FieldSources
from ...fields.spellings import likeliest
from ...fields.words import folded
from ...plan.capabilities import fields_under
from ...plan.reorder import STOCK_FIELDS
from ...read.table import Table
from .lookup import KeyIndex
from .side import Side, open_side
from .stock_doubts import stock_doubts

_KEY = HIDDEN + "key"


class Join(Side):
    def __init__(
        self, name: str, catalogue: Table, ours: Sequence[str], key: Sequence[str], cleanup: ExitStack
    ) -> None:
        """`ours` are the catalogue's columns, with those of earlier side tables."""
        fields = {*fields_under(catalogue.settings), *STOCK_FIELDS}
        super().__init__(name, open_side(name, fields, catalogue, key, cleanup))
        both, on = self.pair(ours, required=False), {folded(column) for column in self.settings.on}
        self._shared = set(both.values())
        stated = {column: own for column, own in both.items() if column in key or folded(column) in on}
        if key and set(key) <= set(both):
            self.pairs = {column: own for column, own in stated.items() if column in key or column != own}
        else:  # a number is something to add, and never something to match on
            named = {column: headers.match(column, fields) for column in both}
            self.pairs = stated or {
                c: both[c] for c, field in named.items() if not field or FIELDS[field].kind == "label"
            }
            self.pairs |= {
                c: both[c] for c, field in named.items() if field and FIELDS[field].kind == "label"
            }
        if not self.pairs:
            with self.table.naming_the_header():
                raise ColumnError(
                    f"{name} shares no column with the catalogue to match on. It has "
                    f"{', '.join(map(repr, self.table.columns[:30]))}. Pair two with --on OURS=THEIRS."
                )
        self.adds = {column: column for column in self.table.columns if column not in self.pairs.values()}

    def read(self, bindings: Bindings) -> tuple[pl.DataFrame, KeyIndex]:
        own = Bindings(
            {f: replace(b, column=self.adds[b.column]) for f, b in bindings.items() if b.column in self.adds}
        )
        self.table.prepare(own, is_side=True)
        rows = self._all_rows()
        index = KeyIndex(keys := key_text(rows, list(self.pairs.values())).replace("", None))
        if stock := Bindings({field: b for field, b in own.items() if field in STOCK_FIELDS}):
            others = [column for column in self.adds.values() if column not in stock.columns]
            self.of_rows += stock_doubts(self.name, rows, keys, stock, others, self._shared)
            if keys.has_nulls():
                self.note_blank_keys(
                    keys.filter(np.any([read_cells(rows, b).number > 0 for b in stock.values()], axis=0))
                )
        if len(repeated := index.repeated()):
            if unused := self._stock_columns(own):  # they are summed even in a run that does not use them
                self.table.prepare(own := Bindings(own | unused), is_side=True)
                rows = self._all_rows()
            rows = self._summed(rows.with_columns(keys.alias(_KEY)), keys[int(repeated[0])], own)
            index = KeyIndex(rows[_KEY])
        known = (
            c.name
            for c in rows
            if c.name.startswith(HIDDEN) and c.name not in (_KEY, SOURCE_ROW, SOURCE_FILE)
        )
        return rows[[*self.adds.values(), *known]], index

    def _all_rows(self) -> pl.DataFrame:
        rows = pl.concat(self.table.without_totals(), how="diagonal")
        if BROKEN_ROW not in rows.columns:
            return rows
        return rows.with_columns((pl.col(BROKEN_ROW) + pl.lit(f" (in {self.name})")).alias(BROKEN_ROW))

    def _stock_columns(self, bound: Bindings) -> Bindings:
        columns = [column for column in self.adds.values() if column not in bound.columns]
        named = {field: column for field, column in self.settings.columns.items() if column in columns}
        sources = FieldSources(
            columns,
            [name for name in STOCK_FIELDS if name not in bound],
            replace(self.settings, columns=named, constants={}, fill={}, ignore=()),
        )
        return sources.bind(sources.wanted)

    def _summed(self, rows: pl.DataFrame, example: str, bindings: Bindings) -> pl.DataFrame:
        stock = {b.column: b for b in bindings.values() if b.field in STOCK_FIELDS and b.column}
        where = f"{self.name} has several rows for {' and '.join(self.pairs)} {{!r}}"
        if not stock:
            raise InputError(
                f"{where.format(brief(example.replace(SEPARATOR, ' '), 60))}. Only on_hand, "
                "on_order and owed are summed. Keep one row for each, or add a column to --key."
                + "".join(
                    f" If {column!r} is {field}, add {column_flag(field, column)}."
                    for field in STOCK_FIELDS
                    for column in likeliest(self.adds.values(), field, 1)
                )
            )
        rows = rows.with_columns(
            pl.Series(c, read_cells(rows, b).number, nan_to_null=True) for c, b in stock.items()
        )
        rows = rows[[c for c in rows.columns if c not in (hidden("number", name) for name in stock)]]
        sums, others = [], [column for column in self.adds.values() if column not in stock]
        for column, binding in stock.items():
            cells, unread = (
                column_named(column),
                column_named(hidden("unread", column))
                if hidden("unread", column) in rows.columns
                else pl.lit(None),
            )
            total = (
                cells.sum()
                if FIELDS[binding.field].signed
                else pl.when(cells.min() < 0).then(cells.min()).otherwise(cells.sum())
            )
            sums.append(pl.when((cells.count() > 0) & (unread.count() == 0)).then(total).alias(column))
        known = [name for name in rows.columns if name.startswith(HIDDEN) and name != _KEY]
        varies = {column: f"{HIDDEN}varies {position}" for position, column in enumerate(others)}
        grouped = rows.group_by(_KEY, maintain_order=True).agg(
            *sums,
            *(column_named(name).drop_nulls().first() for name in (*others, *known)),
            *((column_named(name).drop_nulls().n_unique() > 1).alias(mark) for name, mark in varies.items()),
        )
        for column, mark in varies.items():
            if len(differing := np.flatnonzero((grouped[mark] & grouped[_KEY].is_not_null()).to_numpy())):
                key = where.format(brief(grouped[_KEY][int(differing[0])].replace(SEPARATOR, " "), 60))
                if column in bindings.columns:
                    raise InputError(
                        f"{key}, which differ in {column!r}. Only on_hand, on_order and owed are summed."
                    )
                self.notices.append(
                    f"{key}. Their stock is summed, and {column!r} is blank where they differ."
                )
                grouped = grouped.with_columns(
                    grouped[column].scatter(differing, None)
                    if not grouped[column].dtype.is_nested()
                    else grouped[column]
                )
        return grouped.drop(varies.values())

    def doubts(self) -> Iterator[Doubt]:
        yield from super().doubts()
        yield from self.table.doubts
        matcher = self.matcher
        # Open orders are for few items. What is suspect is that the file's own rows find no item either.
        if 2 * matcher.unmatched > matcher.rows and 2 * len(matcher.unused()) > len(matcher.keys):
            yield Doubt("most_unmatched", f"{self.told()} Check --key and --on.")
