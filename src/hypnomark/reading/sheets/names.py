"""What the words in a header mean."""

import re
import unicodedata
from functools import lru_cache

from hypnomark.reading.sheets.roles import ascii_words, role_of
from hypnomark.reading.text import narrow


@lru_cache(maxsize=4096)
def _plain(title: str) -> str:
    spaced = unicodedata.normalize("NFKD", re.sub("(?<=[a-z])(?=[A-Z])", " ", title))
    bare = "".join(letter for letter in spaced if not unicodedata.combining(letter))
    return re.sub(r"[ _.\xb0-]+", " ", bare).strip().lower()


class Title:
    """Titles of one meaning, whatever their case, accents and separators."""

    def __init__(self, words: str):
        self._pattern = re.compile(words)

    def fullmatch(self, title: str) -> re.Match[str] | None:
        return self._pattern.fullmatch(_plain(title))


_PERSON = (
    "(participante?|subject|patient|volunteer|proband|subj?|sujet|sujeto|soggetto|pa[cz]iente|"
    "pacjent|teilnehmer|proefpersoon|deelnemer)"
)
_NUMBER = "(id|code|codice|codigo|no?|nr|num|number|nummer|numero|identifier|kennung|#)"
PARTICIPANT = Title(
    rf"({_PERSON}(en)?|person|record|study|case|pat|pt|vp) ?{_NUMBER}|"
    rf"({_NUMBER} (d[eui]l? )?)?{_PERSON}|p?id|code|u?subjid|identifiant"
)
_SOME_ID = re.compile(
    r"(?<![a-z])(id|code|no|nr|number|pseudonym|file)$|(nummer|kennung)$|^(sample|probe)$"
)
COUNTER = Title(r"(lfd |row |line |s |sr )?(#|no|nr|number|index|row)")
VISIT = Title(
    r"(visit[ea]?|session|ses|time ?point|night|(mess)?zeitpunkt|besuch|nacht|nuit|bezoek)"
    r"( ?(id|no|nr|number|name))?"
)
A_VISIT = re.compile(
    r"(visit[ea]?|v|session|ses|night|day|week|month|tp|bdc|hdt)[ _+-]*\d+|t[0-25-9]|baseline|"
    r"pre|post|follow[ -]?up ?\d*|before|after",
    re.IGNORECASE,
)
MARKER = Title(
    r"(lab ?)?((bio)?marker|analyte?|test|paramet(er|re|ro)|variable|measure|assay|target|"
    r"component|analys([ei]s?)?|exam(en?|e)?|esame|prueba|determinacion|untersuchung|laborwert|"
    r"bepaling|badanie|metabolite)s?( ?(name|description))?|lbtest"
)
VALUE = Title(
    r"((lab|test|numeric|text|ord|obs|observation) ?)?(value|result|conc(entration)?|measurement|"
    r"reading)( ?(value|num|numeric|text))?|(mess)?wert|ergebnis|resulta(a?t|do)|risultato|"
    r"val(eur|ore?)|uitslag|waarde|svar|wynik|lborres|npx"
)
UNIT = Title(
    r"(.+ )?(units?( of measure(ment)?)?|einheit|unit(e|a( di misura)?)|"
    r"unidad(es?)?|eenheid|enhe[dt]|jednostka|lborresu)|(.+ |value)?uom"
)
COMPARATOR = Title(r"(.+ )?(operator|comparator|sign|prefix|qualifier|modifier)")
ABOUT_A_RESULT = Title(
    r"(.+ )?(flags?|abnormal|(ref(erence)?|normal) ?(range|interval|low|high|min|max|"
    r"values?)|(lower|upper) limit|referenzbereich|normbereich|comparator|lloq|lod)|range|"
    r"abn|bewertung|"
    r"reference|referen[sz](intervall|werte?)?|norm(a|werte?)?|val\w+ d[ei] r[ei]fer\w+"
)
SPECIMEN = Title(r"(specimen|material|matrix|fluid)( type)?|sample type")
STATUS = Title(r"((result|test|order) )?status")
ABOUT_A_TEST = Title(
    r"(.+ )?(status|method|specimen|material|loinc|panel|interpretation|operator|low|high|"
    r"min|max|code)|h/l"
)
SUMMARY = Title(
    r"(mean|average|median|st ?dev|total|mittelwert|moyenne|reference( range)?|ref range|"
    r"normal range|(referenz|norm)bereich|[lu]l?oq|l?lod|blank ?\d?|(std|standard|calibrator) \d|"
    r"qc ?(low|mid|high|\d)?):?"
)
"""A row of statistics, limits or controls."""
ALSO_A_NAME = Title(r"sd|sem?|cv%?|n|min|max")
_IDENTIFYING = re.compile(
    r"(?<![a-z])((first|last|sur|full|nick)?name|initials|dob|birth(day|date)?|born|address|street|"
    r"zip|postcode|(tele)?phone|mobile|e-?mail|mrn|ssn|nhs|id|date|notes?|comments?|remarks?|"
    r"(vor|nach)name|geburts\w+|bemerkung(en)?|kommentar|pr[eé]nom|accession|barcode|"
    r"(lab|order|sample|auftrags|proben|labor)[ _.-]*(number|nummer|no|nr)|"
    r"(hospital|patient|record|case|insurance)[ _.]*(number|no|nr))(?![a-z])",
    re.IGNORECASE,
)

_A_UNIT = re.compile(
    r"(?:[x\xd7] )?[\w\xb5\u03bc^*\xd7]{0,7}/((?:100 ?)?[munp\xb5\u03bcdf]?l|mmol|1?hr?|"
    r"min/1[.,]73 ?m[2\xb2]|mol|min|kg|g|m[2\xb2]|mm[3\xb3]|24 ?h)|%|mmhg|mosm|kg|cm|"
    r"years?|fl|pg|bpm",
    re.IGNORECASE,
)
_ALSO_WORDS = ("year", "fl", "pg")
"""Units only in brackets: `Recording year` is a name."""
# Sheets of one study differ in letter case, and a model's name must not.
_SPELLINGS = {
    word.casefold(): word
    for word in "TAC ADA ADA2 %ADA2 GLU PHOS CA CHOL TRI HDL LDL-C CPK mg/dL mmol/L U/L".split()  # noqa: SIM905
}
_COMMON = Title(
    r"(hs ?)?crp|tsh|ft[34]|hb ?a1c|il ?[1-9]\d?|wbc|rbc|plt|alt|ast|ggt|ldl|hdl|glu[ck]ose|"
    r"ferritin|insulin|cortisol|albumin|cholesterol|[ck]reatinine?|h(ae|e|a)moglobin|sodium|"
    r"potassium"
)


def is_id_title(title: str) -> bool:
    """Return whether a column of this title could name the participants."""
    if role_of(title) == "family":
        return False
    return bool(PARTICIPANT.fullmatch(title) or _SOME_ID.search(ascii_words(title)))


def is_marker(title: str) -> bool:
    """Return whether a title is that of a known marker or covariate, and so surely no id."""
    name, unit = split_header(title)
    return bool(unit or name.casefold() in _SPELLINGS or _COMMON.fullmatch(name) or role_of(name))


def is_date_title(title: str) -> bool:
    return bool(re.search(r"\b(date|datum|fecha)\b", ascii_words(title)))


def is_time_title(title: str) -> bool:
    """Return whether a title speaks of a time, as `Draw time` or `Uhrzeit` does."""
    return bool(re.search(r"(time|zeit|tijd)\b|\b(clock|hour|heure|h?ora)\b", ascii_words(title)))


def is_about_birth(title: str) -> bool:
    """Return whether a title speaks of birth, as `DOB` or `Geburtsdatum` does."""
    return bool(re.search(r"birth|born|\bdob\b|geb|naiss|nac|nasc", ascii_words(title)))


def identifies(title: str) -> bool:
    """Return whether a column of this title may identify a person, as `Surname` does."""
    return bool(_IDENTIFYING.search(re.sub("(?<=[a-z])(?=[A-Z])", " ", title)))


def unit_of(text: str) -> str | None:
    """Return the unit that a text is, with or without brackets, or None if it is no unit."""
    bare = narrow(text).strip("()[] ")
    return _SPELLINGS.get(bare.casefold(), bare) if _A_UNIT.fullmatch(bare) else None


def unit_key(unit: str | None) -> str:
    """Return one spelling for each unit: `IU/L` is `U/L`, and `x10*9/L` is `10^9/L`."""
    key = re.sub("\u03bc|mc(?=[gl])", "u", (unit or "").casefold().replace(" ", ""))
    key = re.sub(r"^[x\xd7*]?10[*e^]?(?=\d)", "10", unicodedata.normalize("NFKC", key))
    return "years" if key == "year" else re.sub("(i[ue]|ui)/", "u/", key)


def split_header(text: str) -> tuple[str, str | None]:
    """Return the name and the unit in a title such as `GLU mg/dL` or `GLU (mg/dL)`."""
    name = text = narrow(text)
    match = re.fullmatch(r"(.+?)[ ,_]*[(\[]([^()\[\]]+)[)\]]|(.+?)[ ,_]+([^ _]+)", text)
    unit = unit_of(match[2] or match[4]) if match else None
    if match and unit:
        in_brackets = match[4] is None
        if not in_brackets and unit.casefold() in _ALSO_WORDS:
            return text, None
        name = match[1] or match[3]
    return _SPELLINGS.get(name.casefold(), name), unit


def participant_key(name: str) -> str:
    """Return one spelling for each person, so that `sub-007`, `007` and `7` are equal."""
    composed = unicodedata.normalize("NFC", name)
    key = " ".join(composed.split()).casefold().removeprefix("sub-")
    if key.isdecimal():
        return key.lstrip("0") or "0"
    return key
