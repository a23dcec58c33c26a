"""What scorers call the stages, in words and in numbers."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache

from hypnomark.errors import InputError, suggest
from hypnomark.reading.stages import UNKNOWN

CODE_TABLES = {
    "aasm": "0=W,1=N1,2=N2,3=N3,4=REM",
    "rk": "0=W,1=N1,2=N2,3=N3,4=N3,5=REM",
    "ucddb": "0=W,1=REM,2=N1,3=N2,4=N3,5=N3",
    "dreams": "5=W,4=REM,3=N1,2=N2,1=N3",
}
_NO_STAGE_CODES = ("-2", "-1", "6", "7", "8", "9")
"""Movement, artefact or not scored, in every named table."""
_WORDS = {
    "W": "w wake awake wakefulness wk wach eveil veille veglia vigilia despierto n0 s0",
    "N1": "n1 s1 nrem1 nonrem1",
    "N2": "n2 s2 nrem2 nonrem2",
    "N3": "n3 s3 nrem3 nonrem3 n4 s4 nrem4 nonrem4 sws",
    "REM": "r rem sp paradoxal",
    UNKNOWN: "? u uns unknown unscored notscored nostage undefined indeterminate m mt mvt movement "
    "movementtime a art artefact artifact l",
}
_STAGE_OF = {word: stage for stage, words in _WORDS.items() for word in words.split()}
_NAMED = re.compile(r"sleep(?:stage)?|stage|stade|stadium")
_NUMBERED = {"0": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N3", "5": "REM"}


@lru_cache(maxsize=512)
def stage_of_word(text: str) -> str | None:
    """`Sleep stage 4`, `Sleep_stage_N2`, `Stage 2 sleep|2`, `Éveil`. A bare number is no word."""
    plain = unicodedata.normalize("NFKD", text.split("|")[0].split("/")[-1]).casefold()
    plain = re.sub(r"[^a-z0-9?]", "", plain)
    word = _NAMED.sub("", plain)
    return _STAGE_OF.get(word) or (_NUMBERED.get(word) if word != plain else None)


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


def code_table(spelt: str) -> Mapping[str, str]:
    """A named table, or one spelt out as `0=W,1=N1`."""
    if named := CODE_TABLES.get(spelt.strip().casefold()):
        return dict.fromkeys(_NO_STAGE_CODES, UNKNOWN) | legend(named)
    table = legend(spelt)
    if not table or len(table) != spelt.count("="):
        raise InputError(
            f"--stage-codes: `{spelt}` is no code table. {suggest(spelt, CODE_TABLES)} "
            "Or spell yours out, as in 0=W,1=N1,2=N2,3=N3,5=REM."
        )
    return table


def ask_for_codes(name: str, codes: set[str]) -> InputError:
    tables = "".join(f"\n  {table}: {spelt}" for table, spelt in CODE_TABLES.items())
    return InputError(
        f"{name}: its stages are the numbers {', '.join(sorted(codes, key=int)[:12])}, which labs "
        f"use differently. Name their meaning with --stage-codes, or spell it out:{tables}"
    )
