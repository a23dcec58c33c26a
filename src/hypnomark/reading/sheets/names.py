"""What the words in a header mean."""

import re
import unicodedata

from hypnomark.reading.text import narrow

PARTICIPANT = re.compile(
    r"(participant|subject|patient|volunteer|proband|person|subj?|record|study|case)"
    r"[ _.-]*(id|code|no\.?|nr\.?|number|#)|participant|subject|patient|volunteer|proband|subj?"
    r"|p?id|code|u?subjid|sujet|sujeto|soggetto|pa[cz]iente|teilnehmer|proefpersoon",
    re.IGNORECASE,
)
_SOME_ID = re.compile(r"(?<![a-z])(id|code|no|nr|number|pseudonym|file)$|(nummer|kennung)$")
VISIT = re.compile(r"(visit|session|ses|time[ _]?point|night)([ _]?(id|no\.?|name))?", re.I)
A_VISIT = re.compile(
    r"(visit|v|session|ses|night|day|week|month|tp|bdc|hdt)[ _+-]*\d+|t[0-25-9]|baseline|pre|post"
    r"|follow[ -]?up ?\d*|before|after",
    re.IGNORECASE,
)
MARKER = re.compile(
    r"(lab[ _]?)?((bio)?marker|analyte?|test|param[eè]t(er|re|ro)|variable|measure|assay|target|"
    r"component|analys[ei]s?|examen|prueba|untersuchung|bepaling)s?([ _]?(name|description))?|"
    r"lbtest",
    re.IGNORECASE,
)
VALUE = re.compile(
    r"((lab|test|numeric)[ _]?)?(value|result|concentration|measurement)([ _]?(value|numeric))?|"
    r"(mess)?wert|ergebnis|r[eé]sultat|resultado|risultato|val(eur|ore?)|uitslag|lborres",
    re.IGNORECASE,
)
_UNIT = r"units?( of measure(ment)?)?|uom|einheit|unit[éeà]|unidade?|eenheid|lborresu"
UNIT = re.compile(rf"(?:(?P<of>.+?)[ _.-]+)?(?:{_UNIT})", re.IGNORECASE)
COMPARATOR = re.compile(
    r"(.+[ _])?(operator|comparator|sign|prefix|qualifier|flags?)", re.IGNORECASE
)
ABOUT_A_RESULT = re.compile(
    r"(.+[ _.-])?(flags?|abnormal|(ref(erence)?|normal)\.?[ _]?(range|interval|low|high|min|max)|"
    r"(lower|upper)[ _]limit|referenzbereich|normbereich|comparator|lloq|lod)|range|reference",
    re.IGNORECASE,
)
ABOUT_A_TEST = re.compile(
    r"(.+[ _.-])?(status|method|specimen|material|loinc|panel|interpretation|operator|low|high|"
    r"min|max|code)|h/l",
    re.IGNORECASE,
)
SUMMARY = re.compile(r"(mean|average|median|st\.? ?dev|total|reference( range)?):?", re.IGNORECASE)
_IDENTIFYING = re.compile(
    r"(?<![a-z])((first|last|sur|full|nick)?name|initials|dob|birth(day|date)?|born|address|street|"
    r"zip|postcode|(tele)?phone|mobile|e-?mail|mrn|ssn|nhs|id|date|notes?|comments?|remarks?|"
    r"(hospital|patient|record|case|insurance)[ _.]*(number|no|nr))(?![a-z])",
    re.IGNORECASE,
)

_BEFORE = r"(?:(?:recording|study|eeg|psg|sleep|assay|sample|participant|subject|patient|is|"
_BEFORE += r"biological|chronological|baseline|clinical|test) )*"
_AFTER = r"(?: (?:id|code|no|nr|number|name|type|model|group|date|in|at \w+|years?|yrs?|y|months|"
_AFTER += r"jahre|ans|anos|m|f|male|female|baseline))*"
_ROLES = {
    role: re.compile(f"{_BEFORE}(?:{words}){_AFTER}")
    for role, words in {
        "age": "age|alter|edad|idade|eta|leeftijd|alder|wiek",
        "sex": "sex|gender|male|female|geschlecht|sexe|sexo|sesso|geslacht",
        "site": "site|cent(?:er|re|ro)|zentrum|standort|hospital|clinic|lab|laboratory|location|"
        "institution",
        "device": "device|amplifier|machine|recorder|headset|system|equipment|gerat|appareil",
        "batch": "batch|plate|lot|run",
    }.items()
}

_A_UNIT = re.compile(
    r"[\w\xb5\u03bc^*\xd7]{1,7}/((?:100 ?)?[munp\xb5\u03bcdf]?l|"
    r"min/1[.,]73 ?m[2\xb2]|mol|min|kg|g|m[2\xb2]|mm3|h|24 ?h)|%|mmhg|kg|cm|"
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


def _words(title: str) -> str:
    plain = unicodedata.normalize("NFKD", re.sub("(?<=[a-z])(?=[A-Z])", " ", title))
    return " ".join(re.findall("[a-z]+", plain.encode("ascii", "ignore").decode().lower()))


def role_of(title: str, unit: str | None = None) -> str | None:
    """age, sex, site, device or batch, if that is all that the title says."""
    role = next((role for role, names in _ROLES.items() if names.fullmatch(_words(title))), None)
    # AGE in U/L is advanced glycation end-products.
    return role if not unit or (role == "age" and unit.casefold().startswith("year")) else None


def is_id_title(title: str) -> bool:
    """Whether such a column could name the participants."""
    return bool(PARTICIPANT.fullmatch(title) or _SOME_ID.search(_words(title)))


def is_marker(title: str) -> bool:
    """Whether this is surely no participant's id."""
    name, unit = split_header(title)
    return bool(unit or name.casefold() in _SPELLINGS or role_of(name))


def is_date_title(title: str) -> bool:
    return bool(re.search(r"\b(date|datum|fecha)\b", _words(title)))


def is_about_birth(title: str) -> bool:
    return bool(re.search(r"birth|born|\bdob\b|geb|naiss|nac|nasc", _words(title)))


def identifies(title: str) -> bool:
    """Whether a column of this title may identify a person, as `Surname` or `YearOfBirth`."""
    return bool(_IDENTIFYING.search(re.sub("(?<=[a-z])(?=[A-Z])", " ", title)))


def unit_of(text: str) -> str | None:
    """The unit that this text is, with or without brackets."""
    bare = narrow(text).strip("()[] ")
    return _SPELLINGS.get(bare.casefold(), bare) if _A_UNIT.fullmatch(bare) else None


def split_header(text: str) -> tuple[str, str | None]:
    """`GLU mg/dL`, `GLU (mg/dL)` and `GLU, mg/dL` -> `GLU`, `mg/dL`."""
    name, unit = (text := narrow(text)), None
    found = re.fullmatch(r"(.+?)[ ,_]*[(\[]([^()\[\]]+)[)\]]|(.+?)[ ,_]+([^ _]+)", text)
    if found and (unit := unit_of(found[2] or found[4])):
        if found[4] and unit.casefold() in _ALSO_WORDS:
            return text, None
        name = found[1] or found[3]
    return _SPELLINGS.get(name.casefold(), name), unit


def participant_key(name: str) -> str:
    """One spelling per person: `sub-007`, `007` and the `7` that a spreadsheet makes of it."""
    key = " ".join(name.split()).casefold().removeprefix("sub-")
    return key.lstrip("0") or "0" if key.isdecimal() else key
