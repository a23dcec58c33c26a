"""SpiSOP: two columns without a header, the stage's number and a flag for movement arousals."""

from hypnomark.reading.scoring import guesser
from hypnomark.reading.scoring.columns import codes_in
from hypnomark.reading.scoring.document import Document
from hypnomark.reading.scoring.timeline import Scoring
from hypnomark.reading.scoring.words import code_of


def recognises(document: Document) -> bool:
    if len(document.tables) != 1 or (table := document.tables[0]).header or table.width != 2:
        return False
    stages, flags = codes_in(table.column(0)), codes_in(table.column(1))
    calm = [code_of(cell) for cell in table.column(1)].count("0") > len(table.rows) / 2
    small = flags <= set("0123") and stages <= {"-1", *"0123456789"}
    return (calm or flags == {"0", "1"}) and small and len(stages) > len(flags) > 0


def read(document: Document) -> Scoring:
    return guesser.read_column(document, document.tables[0], 0)
