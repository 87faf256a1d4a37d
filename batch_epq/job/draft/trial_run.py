"""A run on the first rows, with the likeliest column or any value for what is missing."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from ...fields.definitions import FIELDS
from ...fields.doubts import Doubt, tell_doubts
from ...fields.settings import Settings, combine
from ...fields.spellings import likeliest
from ...plan.doubts.doubter import Doubter
from ...read.table import Table
from ..passes import passes_for

_ROWS = 40_000
_NEUTRAL: dict[str, Any] = {"interest_rate": 0, "production_rate": "inf", "service_level": 0.95}
_OF_FIGURES = ("implausible_holding_cost", "lots_off_by_a_factor", "absurd_cycle", "most_rejected")


def trial_doubts(
    catalogue: Table, given: Settings, missing: Sequence[str], numeric: Sequence[str], cleanup: ExitStack
) -> tuple[Doubt, ...]:
    """`numeric` are the columns that a missing field may be. Raises what `solve` would."""
    guesses = {
        name: found[0] for name in missing if (found := likeliest(numeric, name)) and not FIELDS[name].usual
    }
    constants = {name: _NEUTRAL.get(name, 1) for name in missing if name not in guesses}
    units = {name: "year" for name in constants if FIELDS[name].kind in ("rate", "duration")}
    catalogue.settings = combine(
        replace(given, select=()), {"columns": guesses, "constants": constants, "units": units}
    )
    passes = passes_for(catalogue, cleanup)
    doubter = Doubter(passes.layout)
    passes.survey()
    for batch in passes.planned():
        doubter.add(batch)
        if batch.inputs.rows > _ROWS:
            break
    made_up = constants.keys() - _NEUTRAL
    return tell_doubts([*doubter.found(), *passes.doubts], (*given.accept, *(_OF_FIGURES if made_up else ())))
