"""Currency signs and codes beside a number, and making sure that a file has only one currency."""

import re

_DOLLARS = "USD CAD AUD NZD SGD HKD TWD MXN ARS CLP COP"
# The ISO 4217 codes that each sign may stand for.
_SIGNS = {
    "$": _DOLLARS,
    "€": "EUR",
    "£": "GBP",
    "¥": "JPY CNY",
    "₹": "INR",
    "₩": "KRW",
    "₽": "RUB",
    "₺": "TRY",
    "₪": "ILS",
    "₫": "VND",
    "฿": "THB",
    "₴": "UAH",
    "₱": "PHP",
    "₦": "NGN",
    "US$": "USD",
    "C$": "CAD",
    "CA$": "CAD",
    "A$": "AUD",
    "AU$": "AUD",
    "NZ$": "NZD",
    "HK$": "HKD",
    "S$": "SGD",
    "R$": "BRL",
    "zł": "PLN",
    "Kč": "CZK",
    "Ft": "HUF",
    "kr": "SEK NOK DKK ISK",
    "kr.": "SEK NOK DKK ISK",
}
_OTHER_CODES = "CHF ZAR AED SAR RON BGN IDR MYR PEN EGP KES MAD PKR QAR KWD RSD KZT BDT LKR"
_MEANINGS = {
    **{code: {code} for code in " ".join((*_SIGNS.values(), _OTHER_CODES)).split()},
    **{sign: set(codes.split()) for sign, codes in _SIGNS.items()},
}
_ANY = "|".join(map(re.escape, sorted(_MEANINGS, key=len, reverse=True)))
_BEFORE = re.compile(rf"([-+]?)\s*({_ANY})\s*")
_AFTER = re.compile(rf"({_ANY})$")
_LONGEST = max(map(len, _MEANINGS))


def split_currency(cell: str) -> tuple[str, str | None]:
    """A cell without its currency, and the currency as it was written."""
    text = cell.strip().replace("\N{MINUS SIGN}", "-")
    if before := _BEFORE.match(text):
        return before[1] + text[before.end() :], before[2]
    if after := _AFTER.search(text, max(len(text) - _LONGEST, 0)):
        return text[: after.start()].rstrip(), after[1]
    return text, None


class Currency:
    """The currency of one file, as far as its cells have shown it."""

    def __init__(self) -> None:
        self._seen: dict[str, set[str]] = {}

    def note(self, written: str | None) -> None:
        """Raises ValueError if this cannot be the same currency as the earlier ones."""
        if written and written not in self._seen:
            meanings = _MEANINGS.get(written, {written.upper()})
            for earlier, theirs in self._seen.items():
                if not meanings & theirs:
                    raise ValueError(
                        f"this is in {written}, but an earlier value is in {earlier}; "
                        "convert the file to one currency"
                    )
            self._seen[written] = meanings
