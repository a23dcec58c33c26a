"""What scorers call apnoeas, hypopnoeas and arousals."""

import re
import unicodedata
from functools import lru_cache

from hypnomark.core.events import EventKind

_APNOEA = (
    r"(?<!po)(?<!per[ck])(?<!po[ck])apn[eo]|bezdech|hengityskatko|andningsuppehall|atemaussetzer|"
    r"ademstop|апно|απνοι|^a\. ?(?:obstr|ostr|[cz]entr|mix|mist|gemi|geme)"
)
_HYPOPNOEA = (
    r"[iy]poa?pn[eo]|spłycen|гипопно|υποπνοι|^hyp-[ocm]$|"
    r"^h\. ?(?:obstr|ostr|[cz]entr|mix|mist|gemi|geme)"
)
_AROUSAL = (
    r"arousal|weckreak|wekreact|havahtum|wzbudzen|микропробужд|активаци|αφυπνισ|mi[ck]ro[ _-]?"
    r"(?:r?eveil|a?wak|erwach|despert|risvegl|ontwa|[ou]pp?va[kg]n|przebudz|probuz|ebred|trezir|uyan)"
)
_ANOTHER_EVENT = (
    r"desat|entsatt|spo2|sao2|snor|schnarch|ronfl|ronq|ronc|russ|snurk|snark|limb|\bleg|\bp?lms?\b|"
    r"bein|jambe|pierna|gamba|mo[uv]+[ei]ment|movimiento|beweg"
)
_FIRST_NAMED = re.compile(f"(?P<hypopnoea>{_HYPOPNOEA})|(?P<apnoea>{_APNOEA})|{_ANOTHER_EVENT}")
_ANY = re.compile(f"{_APNOEA}|{_HYPOPNOEA}|{_AROUSAL}|\\b[ah]\\. ?\\w|hyp-")
_NO_EVENT = re.compile(
    r"\?|unsure|uncertain|possib|posib|probab|suspect|doubt|unsicher|fraglich|incert|douteu|dudos|"
    r"onzeker|art[ie]fa[ckt]|exclu|reject|delet|calib|simul|rating|inde[xk]|indice|threshold|"
    r"\b(?:no|not|non|none|kein\w*|pas|geen|ingen|ahi|count|total|end|ends|ende|stop|fin|off)\b"
)
"""Doubt, denial, a total, or the mark of an event's end."""
_NO_EEG_AROUSAL = re.compile(
    r"\brera\b|effort[ -]related|autonom|vegetat|cardi|kardi|pleth|pulse|heart|"
    r"\b(?:ptt|pwa|pat|hr)\b"
)
_CIRCUMSTANCE = re.compile(
    r"[(\[+]|\bw/|\b(?:with|without|mit|ohne|avec|sans|con|sin|senza|com|sem|met|zonder|med|after|"
    r"followed|associated|due|resulting)\b"
)
_BY_A_MACHINE = re.compile(r"\b(?:auto|automati[cksq]\w*|autoscor\w*|machine|algorithm)\b")
_MOST_WORDS = 8
"""A longer text is somebody's comment."""


def _plain(text: str) -> str:
    """Return a text in lower case without accents, with a space between joined words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|_", " ", text)
    letters = unicodedata.normalize("NFKD", spaced.casefold().replace("\u0131", "i"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).strip()


@lru_cache(maxsize=512)
def event_of_word(text: str) -> EventKind | None:
    """Return the kind of event that a label names, or None for anything else.

    What follows a bracket or a word such as `with` is a circumstance. So `Arousal (apnea)` is an
    arousal, `Hypopnea with arousal` a hypopnoea, and `Desaturation (apnea)` neither.
    """
    label = _plain(re.split(r"\||@@", text)[0])  # The NSRR and EDF+ add a synonym or a channel.
    head = _CIRCUMSTANCE.split(label)[0]
    if not re.search(f"{_FIRST_NAMED.pattern}|{_AROUSAL}|{_NO_EEG_AROUSAL.pattern}", head):
        head = label if re.fullmatch(r"\W*(resp\w*)?\W*(event)?\W*", head) else ""
    denied = _NO_EVENT.search(re.sub(r"\bno (?:desat|arousal)\w*\)", "", label))
    if denied or len(label.split()) > _MOST_WORDS:
        return None
    if re.search(_AROUSAL, head):
        return None if _NO_EEG_AROUSAL.search(head) else "arousal"
    named = _FIRST_NAMED.search(head)
    if named and named["hypopnoea"]:
        return "hypopnoea"
    return "apnoea" if named and named["apnoea"] else None


def may_name_events(text: str) -> bool:
    """Return whether a file's whole text could hold an event. It saves parsing most files."""
    words = " ".join(set(re.findall(r"[^\d\t\n,;:]{4,}", text)))
    return bool(_ANY.search(_plain(words)))


@lru_cache(maxsize=512)
def by_a_machine(text: str) -> bool:
    """Return whether a label, or a scorer's name, says that no person marked the event."""
    return bool(_BY_A_MACHINE.search(_plain(text)))
