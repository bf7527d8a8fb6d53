"""Say what a column's header speaks of: a time, a status, a count, a stress and so on.

The header is cut into plain words, which are looked up in lists in several languages. No such list
is complete, so `sample.leftovers` also judges every unused column by its contents. It runs on the
host, and has no side effects.
"""

import functools
import re
import unicodedata

from wgjax._reading.cells.grid import Cell, Row


def plain(text: str) -> str:
    """Put text in lower case, without accents."""
    return re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text).casefold())


def word_set(text: str) -> frozenset[str]:
    return frozenset(plain(text).split())


def word_pattern(text: str) -> re.Pattern[str]:
    """Match any of these words; * stands for any letters, ? for a plural s, and _ for a space."""
    forms = "|".join(sorted(word_set(text))).replace("*", r"\w*").replace("?", "s?")
    return re.compile(rf"\b(?:{forms.replace('_', ' ')})\b")


_TIMES = word_set(
    "time times life lives lifetime lifetimes ttf failuretime failuretimes timetofailure eventtime "
    "survivaltime futime duration age zeit temps tiempo tempo duree lebensdauer время czas tijd"
)
UNITS = word_set(
    "h hr hrs hour hours min mins minutes sec seconds ms days weeks months years cycles kcycles "
    "revolutions miles mileage km distance stunden heures horas ore zyklen ciclos tage jours dias ч"
)
_TIME_SYMBOL = re.compile(r"[tx]|[txy][ij](?:m|\d+)?n?k?")  # with subscripts, as in x_i:m:n
_TIME_WORDS = word_pattern(
    "*time *times *zeit *zeiten *dauer *stunden *hours *cycles *zyklen lifespan lastwechsel "
    "lastspiele odometer laufleistung kilomet* durata duracion duracao vida наработка"
)
_NOT_A_LIFETIME = word_set("date stamp at per rate log ln")
_ROLES = {
    "removed": word_set("removed removal removals r ri rj withdrawn withdrawal withdrawals scheme"),
    "status": word_set(
        "status event failure fail delta deltai δ δi state outcome dead death died observed fs "
        "fors statefors statefs estado statut etat stato zustand статус "
        "eventobserved ausfall falha fallo"
    ),
    "failures": word_set(
        "failed fails failures events deaths ausfalle ausgefallen defaillances fallas fallos "
        "falhas guasti отказы"
    ),
    "censored": word_set(
        "censored rightcensored suspended suspension suspensions survived unfailed runout runouts "
        "notfailed zensiert censurado censurados censures"
    ),
    "survivors": word_set(
        "survivors surviving alive stillrunning uberlebende survivants supervivientes"
    ),
    "at_risk": word_set("risk atrisk riskset ontest atriskstart"),
    "count": word_set(
        "count counts qty quantity freq frequency instate ingroup anzahl menge cantidad "
        "quantite nombre quantidade quantita aantal количество"
    ),
    # In published data cens = 1 is a failure about as often as not, and n may count anything.
    "doubtful": word_set(
        "cens censor censoring censorcode c n number units weight weights wt w indicator"
    ),
}
_COUNTING = word_set("number no num n qty count")
_FILLERS = _COUNTING | word_set("of units items groups is was")
_TRUNCATION = "*trunc* trun ltrun rtrun truntime truntype"
_TOPICS = {
    "failure": "*fail* death* died event* breakdown* ttf ausf* defaillan* panne* falla* fallo* "
    "falha* guast* отказ*",
    "survival": "*censor* cens censur* susp* surviv* unfail* alive running intact runout* "
    "remain* withdraw* remov* lost zensi* uberleb* durchlauf* sobreviv* superviv* risk risiko "
    "risque riesgo цензур* приостанов*",
    "status": "status state code censor* type result* outcome condition flag ergebnis",
    "entry": f"entry entran* enter* tl eintritt* entree entrada {_TRUNCATION}",
    "truncation": _TRUNCATION,
    "start": "start* tstart begin* install* commission* from since in_service inservice anfang* "
    "inbetrieb* einbau* debut inicio inizio начало",
    "interval": "inspect* interval* left right lower upper last readout* time1 time2 xl xr lo hi "
    "von bis inspekt* inspecc*",
    "period": "hour day week month cycle",
    "remark": "comment* note notes remark* description",
    "counting": "count? qty quantity freq* size many total cum cumul* number_of no_of num_of "
    "number_in no_in num_in n_in number_per n_per units items parts pieces pcs specimens "
    "samples devices anzahl menge stuck",
    "identity": "id? i j k no nr num idx index row rank order obs unit item serial? sn s_n part "
    "specimen sample name label tag asset device component engine vehicle vin patient subject "
    "record unnamed *nummer numero probe prufling teil piece pieza muestra номер",
    "condition": "lot? batch group? grp stratum strata supplier? vendor? manufacturer maker make "
    "brand model version rev revision design material alloy product line plant factory site "
    "location region country city area zone lab rig station bench machine chamber oven fixture "
    "position slot channel board wafer die cavity shift operator technician inspector tester "
    "engineer owner customer fleet sex gender treatment trt arm dose color colour series run block "
    "stress load volt? voltage kv mv v temp temperature temperatur temperatura celsius kelvin deg "
    "degc degf humidity rh pressure speed rpm current amp? amplitude force torque strain power "
    "field vibration level thickness diameter length width mass log ln year charge los gruppe "
    "lieferant hersteller werk standort linie schicht prufstand prufer bediener maschine spannung "
    "belastung druck drehzahl lote lotto grupo groupe gruppo fournisseur proveedor fornecedor "
    "fornitore usine planta tension voltaje carga pression presion партия напряжение температура",
}
_TOPIC_PATTERNS = {topic: word_pattern(words) for topic, words in _TOPICS.items()}
_BRACKETS = re.compile(r"\((.*?)\)|\[(.*?)\]")
_PHYSICAL_UNIT = re.compile(
    r"[°%]|\b(?:deg ?[cf]|[km]?v|[kmg]pa|psi|ksi|bar|k?n|nm|kg|g|lbs?|[mc]m|[km]?hz|rpm|m?a|k?w)\b"
)


@functools.lru_cache(maxsize=4096)
def tokens(cell: Cell) -> tuple[str, ...]:
    """Split a cell into lower-case words, without accents or anything in brackets."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(cell)[:200])
    return tuple(re.findall(r"[^\W_]+", plain(_BRACKETS.sub(" ", text))))


def bracketed(label: Cell) -> str:
    return plain(" ".join(map("".join, _BRACKETS.findall(str(label)[:200]))))


@functools.lru_cache(maxsize=4096)
def topics(label: Cell) -> frozenset[str]:
    text = " ".join(tokens(label))
    found = {topic for topic, pattern in _TOPIC_PATTERNS.items() if pattern.search(text)}
    if _PHYSICAL_UNIT.search(bracketed(label)) or "°" in str(label):
        found |= {"condition", "measured"}
    if "#" in str(label):
        found.add("identity")
    if "counting" in found and "measured" not in found:  # as in "Units in lot"
        found -= {"identity", "condition"}
    if re.match(r"\w+ (?:since|from|in service)\b", text):  # "Time since start" is a life.
        found.discard("start")
    if re.search("unfail|not fail", text):
        found.discard("failure")
    return frozenset(found)


def time_rank(label: Cell) -> int:
    """Say how surely a header names a time: 3 for "Time (h)", down to 0 for not at all."""
    words = tokens(label)
    if "measured" in topics(label):
        return 0
    if "".join(word for word in words if word not in UNITS and word != "in") in _TIMES:
        return 3
    if "".join(words) in UNITS or is_symbol(label):
        return 2
    unit = bracketed(label) in UNITS | {"s"}
    spoken = unit or (_TIMES | UNITS) & set(words) or _TIME_WORDS.search(" ".join(words))
    return int(bool(spoken) and not _NOT_A_LIFETIME & set(words))


def is_symbol(label: Cell) -> bool:
    return bool(_TIME_SYMBOL.fullmatch("".join(tokens(label))))


def names_the_life(label: Cell) -> bool:
    """Say whether a header surely names the life. An age, an x or a downtime may be the life, but
    gives way to doubt beside another number."""
    return time_rank(label) > 1 and not {"age", "x"} & set(tokens(label))


def lists_survivors(label: Cell) -> bool:
    """Say whether a header names survivors' times, as "Suspension time" does. "Running time" and
    "Survival time" need not."""
    return any(word.startswith(("susp", "censor", "survivor", "runout")) for word in tokens(label))


def counts_units(label: Cell) -> bool:
    """Say whether a header counts units, as "n.event" and "No. of failures" do, and "Failure no."
    does not."""
    words = tokens(label)
    return len(words) > 1 and (words[0] in _COUNTING or words[-1] in ("count", "qty"))


def role_of(label: Cell) -> str | None:
    words = tokens(label)
    bare = "".join(word for word in words if word not in _FILLERS)
    if counts_units(label) and bare in ("cens", "censor", "event", "fail", "failure", "dead"):
        return "censored" if bare.startswith("cens") else "failures"
    for key in ("".join(words), bare):
        for role, synonyms in _ROLES.items():
            if key in synonyms and "measured" not in topics(label):
                # "status (1 = censored)" states a coding that may be the reverse of the usual.
                coded = role in ("status", "failures", "censored") and re.search(
                    r"[012] ?[=:]|= ?[012]", str(label)
                )
                return "doubtful" if coded else role
    return None


def is_known(label: Cell) -> bool:
    return time_rank(label) == 3 or role_of(label) not in (None, "doubtful")


def header_score(row: Row) -> int:
    """Score a row as a header. The score is above 0 if the row names a column of times, and rises
    with what else it names."""
    best = max(map(time_rank, row), default=0)
    return best and best + 4 * sum(role_of(cell) is not None for cell in row)
