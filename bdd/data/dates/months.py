"""The names of the months in the main European languages."""

# ruff: noqa: RUF001

from __future__ import annotations

import unicodedata

# A line for each month: English, German, French, Spanish, Italian, Portuguese, Dutch, the Nordic languages,
# Finnish, Polish, Romanian and Turkish, where they differ, and without accents.
_NAMES = """
january januar janner janvier enero gennaio janeiro januari tammikuu styczen stycznia ianuarie ocak
february februar feber fevrier febrero febbraio fevereiro februari helmikuu luty lutego februarie subat
march marz maerz mrz mars marzo marco maart mrt marts maaliskuu marzec marca martie mart
april avril abril aprile huhtikuu kwiecien kwietnia aprilie nisan
may mai mayo maggio maio mei maj toukokuu maja mayis
june juni juin junio giugno junho kesakuu czerwiec czerwca iunie haziran
july juli juillet julio luglio julho heinakuu lipiec lipca iulie temmuz
august aout agosto augustus augusti elokuu sierpien sierpnia agustos
september septembre septiembre setiembre settembre setembro syyskuu wrzesien wrzesnia septembrie eylul
october oktober octobre octubre ottobre outubro lokakuu pazdziernik pazdziernika octombrie ekim
november novembre noviembre novembro marraskuu listopad listopada noiembrie kasim
december dezember decembre diciembre dicembre dezembro desember joulukuu grudzien grudnia decembrie aralik
"""
_GREEK_AND_RUSSIAN = """
ιανουαριος ιανουαριου январь января
φεβρουαριος φεβρουαριου февраль февраля
μαρτιος μαρτιου март марта
απριλιος απριλιου апрель апреля
μαιος μαιου май мая
ιουνιος ιουνιου июнь июня
ιουλιος ιουλιου июль июля
αυγουστος αυγουστου август августа
σεπτεμβριος σεπτεμβριου сентябрь сентября
οκτωβριος οκτωβριου октябрь октября
νοεμβριος νοεμβριου ноябрь ноября
δεκεμβριος δεκεμβριου декабрь декабря
"""
_DOTLESS_I = "\u0131"


def _bare(word: str) -> str:
    letters = unicodedata.normalize("NFKD", word.strip().rstrip(".").casefold().replace(_DOTLESS_I, "i"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _table() -> dict[str, int]:
    """Each name, and its first three or four letters where no other month starts so."""
    full = {
        _bare(name): month
        for names in (_NAMES, _GREEK_AND_RUSSIAN)
        for month, line in enumerate(names.strip().splitlines(), 1)
        for name in line.split()
    }
    short: dict[str, set[int]] = {}
    for name, month in full.items():
        for letters in (3, 4):
            short.setdefault(name[:letters], set()).add(month)
    # In Finnish alone, 'mar' could also start November.
    return {start: min(months) for start, months in short.items() if len(months) == 1} | full | {"mar": 3}


_MONTHS = _table()


def month_number(word: str) -> int | None:
    """The month, from 1 to 12, that a word names or abbreviates.

    Examples
    --------
    >>> [month_number(word) for word in ("Jan", "Mär", "févr.", "DICIEMBRE", "total")]
    [1, 3, 2, 12, None]
    """
    return _MONTHS.get(_bare(word))
