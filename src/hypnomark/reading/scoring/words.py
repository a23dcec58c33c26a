"""What scorers call the stages, in words and in numbers."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

from hypnomark.core.stages import STAGES, UNKNOWN
from hypnomark.errors import InputError, suggest

CODE_TABLES = {
    "aasm": "0=W,1=N1,2=N2,3=N3,4=REM",
    "rk": "0=W,1=N1,2=N2,3=N3,4=N3,5=REM",
    "ucddb": "0=W,1=REM,2=N1,3=N2,4=N3,5=N3",
    "dreams": "5=W,4=REM,3=N1,2=N2,1=N3",
}
_NO_STAGE_CODES = ("-2", "-1", "6", "7", "8", "9")
"""Movement, artefact or not scored, in every named table."""
SKIP = "skip"
"""In `--stage-codes`, the meaning of a word that is some other event."""
_WORDS = {
    "W": "w wake awake waking wakefulness wk n0 s0 wach wachzustand eveil veille veglia sveglio "
    "vigilia despierto acordado wakker waak vaken vagen vakenhet valve czuwanie bdeni ebrenlet "
    "бодрствование veghe ebren uyanik εγρηγορση wakestate",
    "N1": "n1 s1 nrem1 nonrem1 nr1 nremn1 sl1",
    "N2": "n2 s2 nrem2 nonrem2 nr2 nremn2 sl2",
    "N3": "n3 s3 nrem3 nonrem3 nr3 nremn3 n4 s4 nrem4 nonrem4 nr4 n34 s34 n3n4 s3s4 nrem34 sws "
    "slowwave deep tief lentprofond profond slp profundo profondo diepe djup dyb dyp sl3 sl4 "
    "deondaslentas aondelente",
    "REM": "r rem sp paradoxal paradoxical paradojico paradosso mor rapideyemovement",
    UNKNOWN: "? u uns unknown unscored notscored no nostage unstaged undefined indeterminate l "
    "m mt mvt movement movementtime bewegung bewegungszeit mouvement movimiento movimento beweging "
    "rorelse bevegelse bevægelse liike ruch pohyb движение a art artefact artifact artefakt "
    "artefacto artefatto artefato unbekannt nichtbewertet inconnu noncote nonscore indetermine "
    "desconocido sconosciuto onbekend mvmt bodymovement majorbodymovement korperbewegung "
    "tempsdemouvement tiempodemovimiento tempodimovimento tempodemovimento bewegingstijd notstaged "
    "nichtgescort nietgescoord sinpuntuar",
}
_STAGE_OF = {word: stage for stage, words in _WORDS.items() for word in words.split()}
_NAMED = re.compile(
    "sleep|stage(?!d)|schlaf|stadium|sommeil|stade|sueno|sonno|sono|slaap|s[oø]vn|somn|estadio|"
    "estagio|stadio|etapa|fase|faza|phase|vaihe|стадия|stg|stadie|stadiul|spanek|evre|σταδιο|"
    "alvas|uni$"
)
_NUMBERED = {"0": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N3", "34": "N3", "5": "REM"}
_NUMBERED |= {"i": "N1", "ii": "N2", "iii": "N3", "iv": "N3", "iiiiv": "N3"}
_EVENTS = re.compile(
    r"light|licht|lumi|luz|luc[ei]|arous|eveil|apn|hypop|desat|spo2|snor|schnarch|ronfl|limb|leg\b|"
    r"plm|\blm\b|position|supine|prone|left|right|upright|cap|spindle|complex|record|start|stop|"
    r"\bend|calib|imped|montage|boundary|^bad|segment|video|gain|filter|analys|comment|note"
)
_LIGHT_SLEEP = ("light", "lichte")
"""N1 or N2, and not the lights."""


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold().replace("\u0131", "i"))
    return "".join(x for x in letters if x.isalnum() or x == "?")


@lru_cache(maxsize=512)
def stage_of_word(text: str) -> str | None:
    """`Sleep stage 3/4`, `Sleep_stage_N2`, `Stage 2 sleep|2`, `Éveil`. A bare number is no word."""
    text = re.split(r"\||@@", text)[0]  # EDF+ names a channel after @@.
    word = _NAMED.sub("", plain := _plain(text))
    if stage := _STAGE_OF.get(word) or (_NUMBERED.get(word) if word != plain else None):
        return None if plain == "no" else stage
    if twice := re.fullmatch(r"(.+?) *(?:\((.+)\)|[-:=] (.+))", text):  # `N3 (SWS)`, `0 - Wake`
        said = {stage_of_word(x) for x in twice.groups() if x and not re.fullmatch(r"\d", x)}
        if len(said) == 1:
            return said.pop()
    kind, _, rest = text.partition("/")  # MNE writes `Comment/N2`.
    return stage_of_word(rest) if rest and not stage_of_word(kind) else None


def meaning_of(text: str, meaning: Mapping[str, str]) -> str | None:
    """A stage, `SKIP`, or None for a word that is not known."""
    if not meaning:
        return stage_of_word(text)
    plain = _plain(text)
    bare = _NAMED.sub("", plain)
    own = meaning.get(code_of(text) or plain) or (None if code_of(bare) else meaning.get(bare))
    return own or stage_of_word(text)


def is_other_event(text: str) -> bool:
    plain = unicodedata.normalize("NFKD", text.casefold()).encode("ascii", "ignore").decode()
    sleep = _NAMED.sub("", _plain(text)) in _LIGHT_SLEEP or re.search("light ?sleep", plain)
    return not text or bool(_EVENTS.search(plain) and not sleep)


def code_of(text: str) -> str | None:
    """A whole number however it was written: `2`, `2.0`, `2.000e+00`."""
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return None
    return str(int(number)) if number.is_integer() else None


def legend(text: str) -> dict[str, str]:
    """The codes that a comment such as `0: Wake, 1: N1` defines."""
    pairs = re.findall(r"(-?\d+) *[:=] *([^,;=:\n]+?)(?= *(?:[,;\n]|$|-?\d+ *[:=]))", text)
    pairs += [(n, word) for word, n in re.findall(r"([A-Za-z]\w*) *[:=] *(-?\d+)", text)]
    return {str(int(n)): stage for n, word in pairs if (stage := stage_of_word(word))}


def code_table(spelt: str | None) -> dict[str, str]:
    """A named table, or one spelt out as `0=W,1=N1,Deep=N3`, or both."""
    table: dict[str, str] = {}
    for entry in re.split(r" *[,;] *|(?<=[^\W\d]) +(?=-?\d+ *=)", spelt.strip()) if spelt else ():
        if named := CODE_TABLES.get(entry.casefold()):
            table |= dict.fromkeys(_NO_STAGE_CODES, UNKNOWN) | legend(named)
            continue
        word, _, said = (part.strip() for part in entry.replace(":", "=").rpartition("="))
        if code_of(said):  # W=0
            word, said = said, word
        if word and (stage := SKIP if said.casefold() == SKIP else stage_of_word(said)):
            table[code_of(word) or _plain(word)] = stage
        elif entry:
            raise InputError(
                f"--stage-codes: `{spelt}` is no code table. {suggest(entry, CODE_TABLES)} "
                "Or spell yours out, as in 0=W,1=N1,2=N2,3=N3,5=REM."
            )
    return table


def among_words(cells: Sequence[str]) -> dict[str, str]:
    """Between W and R, the numbers 1 to 4 are R&K's, in Arabic or Roman figures."""
    worded = any(stage_of_word(cell) in STAGES for cell in cells)
    return {x: _NUMBERED[x] for x in (*"1234", "i", "ii", "iii", "iv")} if worded else {}


def bare_numbers(cells: Sequence[str]) -> list[str]:
    """In `Stage 0` to `Stage 4`, with nothing else for REM, 4 may be REM."""
    bare = [_NAMED.sub("", _plain(cell)) for cell in cells]
    staged = {x for x, cell in zip(bare, cells, strict=True) if stage_of_word(cell) in STAGES}
    if not {"0", "4"} <= staged <= set("01234"):
        return list(cells)
    return [x if x in staged else cell for x, cell in zip(bare, cells, strict=True)]


def numbered(meaning: Mapping[str, str]) -> dict[str, str]:
    return {code: stage for code, stage in meaning.items() if code_of(code)}


def decoded(name: str, cells: Sequence[str], meaning: Mapping[str, str]) -> list[str]:
    """Of a source that holds nothing but numbered stages."""
    codes = {code_of(cell) or cell for cell in cells}
    if not numbered(meaning):
        raise ask_for_codes(name, {code for code in codes if code_of(code)})
    if strange := sorted(codes - meaning.keys()):
        raise InputError(
            f"{name}: it has `{strange[0]}`, which is no known sleep stage. Give the meaning of "
            "each number with --stage-codes."
        )
    return [meaning[code_of(cell) or cell] for cell in cells]


def ask_for_codes(name: str, codes: set[str]) -> InputError:
    tables = "".join(f"\n  {table}: {spelt}" for table, spelt in CODE_TABLES.items())
    return InputError(
        f"{name}: its stages are the numbers {', '.join(sorted(codes, key=int)[:12])}, which labs "
        f"use differently. Name their meaning with --stage-codes, or spell it out:{tables}"
    )
