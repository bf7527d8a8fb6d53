"""What column headers and status words mean."""

import re
import unicodedata

from wgjax._edges.reading.grid import Cell


def _words(text: str) -> frozenset[str]:
    return frozenset(word.strip() for word in text.split(","))


_TIMES = _words(
    "time, times, life, lives, lifetime, lifetimes, ttf, failuretime, failuretimes, timetofailure, "
    "survivaltime, futime, duration, age, zeit, temps, tiempo, tempo, duree, lebensdauer"
)
UNITS = _words(
    "h, hr, hrs, hour, hours, min, mins, minutes, sec, seconds, ms, days, weeks, months, years, "
    "cycles, kcycles, revolutions, miles, mileage, km, distance, stunden, heures, horas"
)
_TIME_SYMBOLS = _words("t, ti, x, xi, ximn, ximnk")
_NOT_A_LIFETIME = _words("date, stamp, start, end, begin, entry, at, per")
_ROLES = {
    "removed": _words(
        "removed, removal, removals, r, ri, withdrawn, withdrawal, withdrawals, scheme"
    ),
    "status": _words(
        "status, event, failure, fail, delta, state, outcome, dead, observed, fs, fors"
    ),
    "failures": _words("failed, failures, events, deaths"),
    "censored": _words("censored, rightcensored, suspended, suspension, suspensions"),
    "count": _words("count, counts, qty, quantity, freq, frequency, instate"),
    # In published data cens = 1 is a failure about as often as not, and n may count anything.
    "doubtful": _words("cens, censor, censoring, c, n, number, units, weight, weights, indicator"),
}
_FILLERS = _words("number, no, num, n, of, units, items, groups, is, was")

FAILURE_WORDS = _words("f, fail, failed, failure, dead, died, death, event, broken, exact")
SURVIVAL_WORDS = _words(
    "s, c, susp, suspended, suspension, censored, rightcensored, survived, alive, running, "
    "working, ok, withdrawn, removed, runout"
)
TRUE_WORDS, FALSE_WORDS = _words("true, yes, y, t"), _words("false, no, n")
SUMMARY_ROW = re.compile(r"(grand )?(totals?|sum|mean|average|median)\b[^a-z]*$", re.IGNORECASE)


def tokens(cell: Cell) -> list[str]:
    """Lower-case words, without accents or anything in brackets."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(cell)[:200])
    text = unicodedata.normalize("NFKD", re.sub(r"\(.*?\)|\[.*?\]", " ", text)).casefold()
    return re.findall(r"[^\W_]+", re.sub(r"[\u0300-\u036f]", "", text))


def time_rank(cell: Cell) -> int:
    """How surely a header names the times: 3 for "Time (h)", down to 0 for not at all."""
    words = tokens(cell)
    if "".join(word for word in words if word not in UNITS and word != "in") in _TIMES:
        return 3
    if "".join(words) in UNITS | _TIME_SYMBOLS:
        return 2
    return int(bool((_TIMES | UNITS) & set(words)) and not _NOT_A_LIFETIME & set(words))


def role_of(cell: Cell) -> str | None:
    words = tokens(cell)
    for key in ("".join(words), "".join(word for word in words if word not in _FILLERS)):
        for role, synonyms in _ROLES.items():
            if key in synonyms:
                # "status (1 = censored)" states a coding that may be the reverse of the usual.
                coded = role in ("status", "failures", "censored") and re.search(
                    r"[01] ?[=:]|= ?[01]", str(cell)
                )
                return "doubtful" if coded else role
    return None


def is_known(cell: Cell) -> bool:
    return time_rank(cell) == 3 or role_of(cell) not in (None, "doubtful")


def header_score(row: tuple[Cell, ...] | list[Cell]) -> int:
    """Above 0 if the row names a column of times; higher the more it names."""
    best = max(map(time_rank, row), default=0)
    return best and best + 4 * sum(role_of(cell) is not None for cell in row)
