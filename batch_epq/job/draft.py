"""A commented settings file for an export: what was understood, what is missing, and the doubts."""

import json
import os
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import polars as pl

from .._errors import InputError
from .._log import log
from .._wording import brief
from ..fields import headers
from ..fields.binding import in_words, period_of
from ..fields.definitions import FIELDS, REQUIRED, STAND_INS
from ..fields.doubts import Doubt, tell_doubts
from ..fields.keys import item_columns, place_columns
from ..fields.setting_values import PER_FIELD
from ..fields.settings import Settings, SettingsLike, combine
from ..fields.sources import FieldSources
from ..fields.spellings import likeliest, looks_like
from ..plan.capabilities import capabilities_for, fields_under
from ..plan.doubts.doubter import Doubter
from ..plan.reorder import Reorder
from ..read.paths import STDIO, check_apart
from ..read.table import Table
from ..write.flat_columns import flat
from ..write.small_files import write_document
from .passes import open_catalogue, passes_for
from .sides.join import Join
from .sides.joined import Joined
from .sides.side import side_files

_SUGGESTED = {
    "interest_rate": '"8%"',
    "production_rate": '"inf"',
    "carrying_rate": '"25%"',
    "service_level": '"95%"',
}
_HINTS = {
    "holding_cost": "Not a total for all the stock. Or leave it, and give unit_cost and carrying_rate below.",
    "unit_cost": "Needed only without holding_cost.",
    "carrying_rate": "Needed only without holding_cost.",
}
_OF_FIGURES = ("implausible_holding_cost", "lots_off_by_a_factor", "absurd_cycle", "most_rejected")


def write_draft(sources: list[str], destination: str, settings: SettingsLike = None, **options: Any) -> int:
    """Returns how many points are left for the user."""
    given = combine(settings, options)
    if destination != STDIO and not destination.lower().endswith(".toml"):
        raise InputError(f"A settings file is TOML. End the name {destination} in .toml.")
    check_apart([*sources, *side_files(given)], {"-o": destination})
    with ExitStack() as cleanup:
        draft = _Draft(open_catalogue(sources, given, cleanup), given, cleanup)
        lines = [
            *_comment(
                f"Settings for {', '.join(sources)}. "
                "Use them with: batch-epq solve INPUT --config THIS -o plan.xlsx"
            )
        ]
        lines += [
            *_comment("A line that begins with # is off. Remove the # to switch it on."),
            *draft.lines(),
        ]
    content = ("\n".join(lines) + "\n").encode()
    if os.path.isfile(destination) and (old := Path(destination).read_bytes()) != content:
        write_document(destination + ".bak", old)
        log.warning("The older %s is kept as %s.bak.", destination, destination)
    write_document(destination, content)
    return sum(line.startswith("# TO DO") for line in lines)


def _comment(text: str) -> list[str]:
    return textwrap.wrap(
        brief(text, 2000), 110, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False
    )


def _toml(value: object) -> str:
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _first_rows(table: Table) -> dict[str, pl.Series]:
    return (
        next((frame for frame in table.parts[0].frames() if frame.height), pl.DataFrame()).head(200).to_dict()
    )


class _Draft:
    def __init__(self, table: Table, given: Settings, cleanup: ExitStack) -> None:
        self._given, self._cleanup, self._catalogue = given, cleanup, table
        self._table = whole = Joined(table, cleanup) if side_files(given) else table
        with table.naming_the_header():
            self._sources = sources = FieldSources(whole.columns, fields_under(given), whole.settings)
        self._supplied = whole.settings.columns.keys() - given.columns.keys()  # by a history or a price list
        on = [each for each in capabilities_for(sources) if each.on]
        needed = [name for each in on for name in each.needs]
        self._missing = [name for name in needed if not sources.fill_in(name) and FIELDS[name].kind != "list"]
        self._used = {
            *needed,
            *(name for each in on for name in each.uses),
            *STAND_INS * ("holding_cost" in self._missing),
        }
        joined = [side for side in whole.sides if isinstance(side, Join)] if isinstance(whole, Joined) else []
        renamed = whole.renamed if isinstance(whole, Joined) else {}
        self._first = {renamed.get(name, name): cells for name, cells in _first_rows(table).items()}
        for side in joined:
            theirs = _first_rows(side.table)
            self._first |= {name: theirs[own] for name, own in side.adds.items() if own in theirs}
        self._numeric = [column for column in sources.unclaimed[:200] if self._has_numbers(column)]

    def lines(self) -> Iterator[str]:
        yield ""
        default = Settings()
        for option in (
            o.name for o in fields(Settings) if o.name not in (*PER_FIELD, "storage_options", "quiet", "on")
        ):
            if (value := getattr(self._given, option)) != getattr(default, option):
                yield f"{option} = {_toml(value)}"
        if not self._given.key and (key := item_columns(self._table.columns)[:1]):
            yield f"key = {_toml(key + place_columns(self._table.columns)[:1])}"
        yield from (f"on.{_toml(ours)} = {_toml(theirs)}" for ours, theirs in self._given.on.items())
        yield from self._reorder_hint()
        shown = set[str]()
        for name in FIELDS:
            block = list(self._field(name))
            if block:
                yield from ("", *block)
                shown.update(
                    column for column in self._table.columns if any(_toml(column) in line for line in block)
                )
        if others := [
            column for column in self._table.columns if column not in shown and column in self._first
        ]:
            yield from ("", '# Other columns, which pass through. For any of them: columns.FIELD = "NAME"')
            yield from (f"#   {_toml(column)}: {self._samples(column)}" for column in others[:60])
        yield from self._doubts()

    def _reorder_hint(self) -> Iterator[str]:
        columns = [] if self._given.reorder else self._sources.unclaimed[:200]
        fields = ("lead_time", "on_hand", "service_level")
        if found := [
            c
            for c in columns
            if headers.match(c, Reorder.fields) or any(looks_like(c, name) for name in fields)
        ]:
            yield from (
                "",
                *_comment(
                    f"{', '.join(map(repr, found[:5]))} could give reorder points. "
                    "For their fields, run init with --reorder."
                ),
            )
            yield "# reorder = true"

    def _field(self, name: str) -> Iterator[str]:
        spec, sources, given = FIELDS[name], self._sources, self._given
        if name in self._supplied:
            yield f"# {name}: from the {'price list' if spec.kind == 'list' else 'history'}."
        if name in (*given.ignore, *self._supplied) or name not in sources.wanted:
            yield from (
                f"{o}.{name} = {_toml(getattr(given, o)[name])}"
                for o in PER_FIELD
                if name in getattr(given, o)
            )
            return
        columns = sources.candidates(name)
        title = f"{name}: {spec.meaning}. {_HINTS.get(name, '')}"
        if sources.has(name) and len(columns) < 2:
            yield from _comment(
                f"{name}: {spec.meaning}."
                + " Not used in this run." * (name not in self._used and name != "price_unit")
            )
            for column in columns:
                yield from self._column(
                    name, column, "" if name in self._used or name in given.columns else "# "
                )
            for option in ("constants", "fill", "scale", "units"):
                if name in (values := getattr(given, option)):
                    yield f"{option}.{name} = {_toml(values[name])}"
        elif columns or name in self._missing or (name in STAND_INS and name in self._used):
            yield from _comment(title if name in STAND_INS else f"TO DO, switch on one. {title}")
            for column in columns or likeliest(self._numeric, name):
                yield from self._column(name, column, "# ")
            if not (columns or likeliest(self._numeric, name) or name in _SUGGESTED):
                yield f'# columns.{name} = "NAME"   # one of the columns listed below'
            yield f"# constants.{name} = {_SUGGESTED.get(name, 'VALUE')}   # the same for every item"
            if spec.kind == "duration":
                yield f'# units.{name} = "day"'
        elif likely := [
            column
            for column in self._numeric
            if name not in (*REQUIRED, *STAND_INS) and looks_like(column, name)
        ]:
            yield from _comment(f"TO DO, if it is one of these. {title}")
            for column in likely[:3]:
                yield from self._column(name, column, "# ")

    def _column(self, name: str, column: str, off: str) -> Iterator[str]:
        line, kind = f"{off}columns.{name} = {_toml(column)}   # {self._samples(column)}", FIELDS[name].kind
        if kind not in ("rate", "duration") or name in self._given.units:
            yield line
            return
        period, word = period_of(name, column), "per" if kind == "rate" else "in"
        if period and period.unit:
            yield f"{line} ({word} {in_words(period)}{'s' * (word == 'in')}, by its header)"
            return
        assumed = self._given.time_unit or ("year" if kind == "rate" and not period else None)
        yield line
        if not (assumed or off) or (name == "demand" and not self._given.time_unit and column != name):
            yield "# TO DO: its header does not settle the unit of time."
        told = "assumed, as its header has no period" if assumed else "needed"
        yield f'# units.{name} = "{assumed or "day"}"   # {told}; or hour, day, week, month, quarter, year'

    def _values(self, column: str) -> pl.Series:
        cells = self._first.get(column, pl.Series([], dtype=pl.String))
        return flat(cells).cast(pl.String).drop_nulls().str.strip_chars()

    def _has_numbers(self, column: str) -> bool:
        return bool(self._values(column).str.contains(r"^\W*\w{0,3}\W*\d").any())

    def _samples(self, column: str) -> str:
        return (
            " | ".join(brief(value, 20) for value in self._values(column).unique(maintain_order=True).head(3))
            or "(blank)"
        )

    def _doubts(self) -> Iterator[str]:
        """From a trial on the first rows, with the likeliest column or any value for what is missing."""
        guesses = {
            name: found[0]
            for name in self._missing
            if (found := likeliest(self._numeric, name)) and name not in _SUGGESTED
        }
        stand_ins: Mapping[str, Any] = {"interest_rate": 0, "production_rate": "inf", "service_level": 0.95}
        constants = {name: stand_ins.get(name, 1) for name in self._missing if name not in guesses}
        units = {name: "year" for name in constants if FIELDS[name].kind in ("rate", "duration")}
        seen: list[Doubt] = []
        try:
            trial = combine(
                replace(self._given, select=()), {"columns": guesses, "constants": constants, "units": units}
            )
            self._catalogue.settings = trial
            passes = passes_for(self._catalogue, self._cleanup)
            doubter = Doubter(passes.layout)
            passes.survey()
            for batch in passes.planned():
                doubter.add(batch)
                if batch.inputs.rows > 40_000:
                    break
            seen = [*doubter.found(), *passes.doubts]
        except InputError as error:
            yield from ("", *_comment(f"TO DO, or solve will stop: {error}"))
        made_up = set(constants) - set(stand_ins)
        doubts = tell_doubts(seen, (*self._given.accept, *(_OF_FIGURES if made_up else ())))
        for doubt in doubts:
            yield from ("", *_comment(f"TO DO, doubt {doubt.code}: {doubt.message}"))
        if doubts:
            yield from _comment(
                'Here --unit F=U is units.F = "U", --column F=C is columns.F = "C", '
                'and --ignore F is ignore = ["F"].'
            )
            yield (
                f"# accept = {_toml(list(dict.fromkeys(doubt.code for doubt in doubts)))}   # if all is well"
            )
