"""What headers say of money: that a column holds some, and in which currency."""

import re
from collections.abc import Iterator

from .currencies import ISO_CODES
from .doubts import Doubt
from .words import spaced

_SIGNS = {"€": "EUR", "£": "GBP", "₹": "INR", "$": "$", "¥": "¥"}


def currency_in(header: str) -> str | None:
    codes = re.findall(r"[$€£¥₹]|(?<![A-Za-z])[A-Z]{3}(?![A-Za-z])", header)
    return next(
        (_SIGNS.get(code, code) for code in codes if code in _SIGNS or code.lower() in ISO_CODES), None
    )


def is_money(header: str) -> bool:
    return bool(
        currency_in(header)
        or re.search(
            r"\b(value|revenue|turnover|spend|dollars?)\b|umsatz|wert\b|\bvaleur|\bvalor", spaced(header)
        )
    )


def mixed_currencies(columns: list[str]) -> Iterator[Doubt]:
    currencies = {code: column for column in columns if (code := currency_in(column))}
    # A dollar or a yen sign may be any of several currencies.
    dollars = {"USD", "CAD", "AUD", "NZD", "MXN"} if "$" in currencies else set()
    if len(currencies.keys() - dollars - {"¥"}) > 1:
        words = f"Columns {' and '.join(map(repr, currencies.values()))} are in different currencies"
        yield Doubt("mixed_currencies", f"{words}, and none is converted. Add --scale FIELD=RATE.")
