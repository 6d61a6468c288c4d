"""What the name of a column says about it."""

from __future__ import annotations

import re

from bdd.data.tables.cells import bare_key

HEADERS = {
    "total": ("total", "totals"),
    "exposure": ("exposure", "exposures"),
    "frequency": ("frequency", "frequencies", "freq"),
    "censored": ("censored",),
}
_STEMS = {"exposure": "expos", "censored": "censor"}
_RUNNING = re.compile(r"cumul|cumsum|^cum\b|^cum_|running|to.date|\bytd\b", re.IGNORECASE)
_COUNT = re.compile(r"n|counts?|len|number|observed|obs|weights?|cases|(n|no|num|number)of.*|.*freq.*")
_TIME = re.compile(
    r"(?:iso|fiscal|calendar)?(?:t|ds|time|timestamp|date|hour|day|week|wk|month|quarter|year|yr|period|season"
    r"|datum|tag|woche|kw|monat|jahr|jour|semaine|mois|année|fecha|día|semana|mes|año|anno)(?:no|nr|number)?"
)
_ORDINAL = re.compile(r"|i|no|nr|index|row|line|rank|age|lag|step|(?:.*[\W_])?id|unnamed.*", re.IGNORECASE)
_THING = (
    r"(?:transaction|trans|txn|order|invoice|receipt|ticket|customer|client|policy|claim|case|event|incident"
    r"|item|product|article|store|shop|user|account|record)"
)
_IDENTIFIER = re.compile(
    rf"{_THING}(?:id|no|nr|num|number|code|key)|id|sku|ean|zip|.*code|lat(?:itude)?|lo?ng?|longitude"
)


def role_of(name: object) -> str | None:
    """The part that a column plays by its name, whatever its case and unit."""
    key = bare_key(str(name))
    return next((role for role, headers in HEADERS.items() if key in headers), None)


def near_role(name: object) -> str | None:
    """The part that a name such as 'exposure_days' hints at."""
    return next((role for role, stem in _STEMS.items() if stem in bare_key(str(name))), None)


def names_running_total(name: object) -> bool:
    return _RUNNING.search(str(name)) is not None


def names_count(name: object) -> bool:
    """Whether this is what people call the second column of a frequency table."""
    return _COUNT.fullmatch(bare_key(str(name))) is not None


def names_time(name: object) -> bool:
    return _TIME.fullmatch(bare_key(str(name))) is not None


def names_identifier(name: str) -> bool:
    """Whether numbers under this name say which or where, and never how many."""
    return bool(_IDENTIFIER.fullmatch(bare_key(name)) or re.search(r"[a-z](?:ID|Id)$|[\W_](?i:id)$", name))


def names_thing(name: str) -> bool:
    """Whether numbers under this name may say which one, as they may under 'Order'."""
    return re.fullmatch(_THING, bare_key(name)) is not None


def names_order(name: object) -> bool:
    """Whether a column of numbers with this name dates or numbers the rows."""
    return name is None or names_time(name) or _ORDINAL.fullmatch(str(name).strip()) is not None
