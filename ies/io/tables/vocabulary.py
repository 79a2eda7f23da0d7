"""The words that exports use, in lower case. A new language or operator is an entry here, not new code."""

from __future__ import annotations

import re
import unicodedata


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


MISSING = _set(
    "- -- --- \u2013 \u2014 ? .. ... na n/a n.a. n/e n/d n.d. nd n.v. k.a. #n/a #nv nan null none"
) | {""}
MISSING_NUMBERS = (-999.0, -999.9, -999.99, -9900.0, -9999.0, -9999.9, -99999.0)
SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|i alt|mean|average|avg|min|max)(imum)?\b", re.I)

TIME = _set("time date dato datum zeit epoch fecha tijd yyyymmdd")
START = _set(
    "start starting begin beginning from anfang beginn von ab début debut de inicio início desde inizio "
    "dalle da van fra från alku od początek"
)
END = _set(
    "end ending ende to until he bis endzeit fin hasta fim fine alle eind einde eindtijd tot slut slutt "
    "sluttid til till loppu koniec konec do"
)
# These are also articles and prepositions, so they mark a start or an end only as a header's last word.
ONLY_LAST = _set("de da do to tot til till alle fine")
LOCAL = _set("local locale lokal lokale lokalzeit ortszeit lokaltid")
ISSUED = _set("publish published publication issue issued created creation updated modified")
UNIT = _set(
    "unit units uom einheit maßeinheit masseinheit unite unidade unité unidad unità eenheid enhed enhet "
    "yksikkö jednostka"
)
REGISTER = re.compile(
    r"register|[ck]umul|counter|odometer|reading|(?:zähler|zaehler|meter|teller|måler)stand|mätarställning"
    r"|aflæsning|relevé|lectura|lettura"
)

COUNTED_UNITS = _set("m3 nm3 l kg t kj mj gj gcal kvarh mvarh")

ZONE_COLUMN = _set("timezone tz zeitzone tidszone tidszon tidssone tijdzone fuseauhoraire utcoffset offset")
SUMMER_FLAG = _set("dst dstflag isdst repeatedhourflag repeatedhour sommerzeit")
SUMMER_MARK = r"dst|[abx*]"
OFFSETS_H = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("west", "bst", "cet", "mez"), 1),
    **dict.fromkeys(("cest", "mesz", "eet"), 2),
    **{"eest": 3, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
    **{"edt": -4, "est": -5, "cdt": -5, "cst": -6, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8},
}
SHARED_ABBREVIATIONS = _set("cst")  # Chicago's and China's
# A winter and a summer name together settle a zone. One alone is also used for a clock that never changes.
ZONE_NAMES = {
    "Europe/Berlin": ("cet cest", "mez mesz"),
    "Europe/Helsinki": ("eet eest",),
    "Europe/Lisbon": ("wet west",),
    "Europe/London": ("gmt bst",),
    "America/New_York": ("est edt", "ept"),
    "America/Chicago": ("cst cdt", "cpt"),
    "America/Denver": ("mst mdt", "mpt"),
    "America/Los_Angeles": ("pst pdt", "ppt"),
    "Australia/Sydney": ("aest aedt",),
    "Pacific/Auckland": ("nzst nzdt",),
}
ZONE_STATEMENT = (
    r"time ?_?zone|times?|time ?stamps?|dates?|hours|zeitzone|zeit(?:en|angaben|stempel)|tidszone?"
)
PVGIS_HEADING = "Latitude (decimal degrees)"

MONTHS = (
    "jan ene gen",
    "feb fév fev",
    "mar mär mrz maa mrt",
    "apr avr abr",
    "may mai maj mei mag",
    "jun juin giu",
    "jul juil lug",
    "aug aoû aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez déc dic des",
)

_PARTS = {
    "year": "year yr yyyy yy y jahr jjjj année annee an año ano anno jaar år aar vuosi rok",
    "month": "month mo mon mm m monat mois mes mês mese maand måned månad kuukausi miesiąc",
    "day of year": "doy dayofyear julianday",
    "day": "day dy dd d dayofmonth tag tt jour día dia giorno dag päivä pv dzień",
    "hour": "hour hours hr hh h he time stunde std uhrzeit zeit heure hora ora uur tijd timme tid klokken "
    "klo tunti godzina hodina",
    "minute": "minute minutes min mi mn minuto minuut minut minutt",
    "period": "period periodo período periode période interval intervall quarter quarterhour halfhour "
    "viertelstunde kwartier sp ptu isp mtu",
}
# These may as well name a quantity or a scenario, so the values must bear them out.
SHORT_PARTS = _set("y m d h mm std sp")
_BEFORE = "settlement|trading|trade|delivery|operating|oper|opr|market|local|utc|start|end|liefer"
_AFTER = "ending|beginning|starting|start|end|ofday|oftheday|utc|gmt|cet|local|number|num|no|nr|id|index"
_PART_NAMES = {
    part: re.compile(rf"(?:{_BEFORE})?(?:{'|'.join(names.split())})(?:{_AFTER}){{0,2}}")
    for part, names in _PARTS.items()
}

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = (
    r"\d{1,4}(?:-\d{1,2}-|/\d{1,2}/|\. ?\d{1,2}\. ?)\d{1,4}\.?|\d{4}年\d{1,2}月\d{1,2}日"
    rf"|\d{{1,2}}\.?[ -]?{_MONTH}[ ,-]*(?:\d{{4}}|\d\d)|{_MONTH} \d{{1,2}},? \d{{4}}"
    r"|\d\d \d\d (?:19|20)\d\d(?!\d)|(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d"
)
STAMP = re.compile(rf"'?(?:[a-z]{{2,9}}\.?,? )??({_DATE})(?:[\s,T_:]*(.*))", re.I)
"""A date, and what follows it."""


def plain_name(name: str) -> str:
    """A name without the case, spacing and punctuation in which exports differ."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def words(header: str) -> list[str]:
    """The words of "Interval end", "interval_end" or "IntervalEnd"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", header))
    return re.findall(r"[^\W\d_]+", spaced.casefold().replace("hourending", "hour ending"))


def says(header: str, vocabulary: frozenset[str]) -> bool:
    last = words(re.sub(r"[(\[].*", "", header))[-1:]
    return any(word in vocabulary and (word not in ONLY_LAST or [word] == last) for word in words(header))


def date_part(header: str) -> str | None:
    """Which part of a date or time a header names: "year", "month", "hour", "period" and so on."""
    name = plain_name(re.sub(r"[(\[].*", "", header))
    return next((part for part, pattern in _PART_NAMES.items() if pattern.fullmatch(name)), None)


def month_number(name: str) -> int | None:
    starts = (tuple(names.split()) for names in MONTHS)
    return next((number for number, each in enumerate(starts, 1) if name.casefold().startswith(each)), None)
