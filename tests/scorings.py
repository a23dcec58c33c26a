"""One night's scoring, as each program and each lab writes it. All were made from descriptions."""

import io
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby

import openpyxl

from hypnomark.core.recording import Channel, Recording, Span
from hypnomark.reading import kind_of, read_scoring
from hypnomark.reading.scoring.align import attach
from hypnomark.reading.source import Upload

CODES = {"W": 0, "N1": 1, "N2": 2, "N3": 3, "REM": 5}
RK = {"W": "S0", "N1": "S1", "N2": "S2", "N3": "S4", "REM": "REM"}
RUNS = [("W", 3), ("N1", 2), ("N2", 4), ("N3", 5), ("N2", 3), ("REM", 4), ("W", 1), ("N2", 8)]
SHORT = tuple(stage for stage, count in RUNS for _ in range(count))
LONG = tuple(stage for _ in range(6) for stage in SHORT for _ in range(5))


@dataclass(frozen=True)
class Row:
    stage: str
    number: int
    onset: int
    seconds: int
    time: datetime

    @property
    def end(self):
        return self.time + timedelta(seconds=self.seconds)

    @property
    def elapsed(self):
        return f"{datetime(1970, 1, 1) + timedelta(seconds=self.onset):%H:%M:%S}"


@dataclass(frozen=True)
class Night:
    stages: tuple
    start: datetime = datetime(2024, 3, 5, 22, 30)
    late: int = 0
    """Epochs before the scoring begins."""
    change: int = 0
    """Hours by which the clock jumps at 02:00."""

    @property
    def epochs(self):
        rows = []
        for k, stage in enumerate(self.stages, self.late):
            time = self.start + timedelta(seconds=30 * k)
            time += timedelta(hours=self.change * (time >= datetime(2024, 3, 6, 2)))
            rows.append(Row(stage, k + 1, 30 * k, 30, time))
        return rows

    @property
    def runs(self):
        runs = [list(own) for _, own in groupby(self.epochs, lambda row: row.stage)]
        return [Row(x[0].stage, x[0].number, x[0].onset, 30 * len(x), x[0].time) for x in runs]


def lines(head, rows, tail=""):
    return "\n".join([head, *rows, tail]).strip("\n") + "\n"


def recording(epochs, start=Night.start, **facts):
    spans = facts.pop("spans", (Span(0, 30 * epochs),))
    return Recording("night.edf", (Channel("C4", 100, "C4"),), spans, None, start=start, **facts)


def placed(text, onto, name="a.txt", codes="rk", times=None):
    upload = Upload(name, text.encode())
    assert kind_of(upload) == "hypnogram"
    hypnogram = attach(onto, read_scoring(upload, codes, times)).hypnogram
    assert hypnogram.onset == 0
    return hypnogram.stages


def sheets(*tables):
    book, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    for rows in tables:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


TIMED = {
    "alice.rml": lambda n: lines(
        '<PatientStudy xmlns="http://www.respironics.com/PatientStudy.xsd"><MachineStaging>'
        '<Stage Type="REM" Start="0"/></MachineStaging><UserStaging>',
        (f'<Stage Type="{r.stage.replace("N", "NonREM")}" Start="{r.onset}"/>' for r in n.runs),
        "</UserStaging></PatientStudy>",
    ),
    "domino.txt": lambda n: lines(
        f"Signal ID: SchlafProfil\\profil\nStart Time: {n.start:%d.%m.%Y %H:%M:%S}\nUnit: \n"
        "Signal Type: Discret\nEvents list: N4,N3,N2,N1,REM,Wake,Movement\nRate: 30 s\n",
        (f"{r.time:%d.%m.%Y %H:%M:%S},000; {r.stage.replace('W', 'Wach')}" for r in n.epochs),
    ),
    "luna.annot": lambda n: lines(
        "class\tinstance\tchannel\tstart\tstop\tmeta",
        (f"{r.stage}\t.\t.\t{r.onset}\t+30\t." for r in n.epochs),
    ),
    "luna epochs.annot": lambda n: lines(
        "", (f"{r.stage}\t.\t.\te:{r.number}\t.\t." for r in n.epochs)
    ),
    "polyman.txt": lambda n: lines(
        "Date, Time, Recording onset, Duration, Annotation, Linked channel",
        (f"{r.time:%d.%m.%y, %H.%M.%S}, {r.onset}, 30, Sleep stage {r.stage}, " for r in n.epochs),
        "05.03.24, 22.30.36, 36, 0, Lights off, EEG F4-A1",
    ),
    "remlogic.txt": lambda n: lines(
        "RemLogic Event Export\nPatient:\tX\n\nEvents Included:\nSLEEP-S0\nSLEEP-S2\n\n"
        "Sleep Stage\tPosition\tTime [hh:mm:ss]\tEvent\tDuration[s]",
        (
            f"{r.stage}\tSupine\t{r.time:%I:%M:%S %p}\t{event}"
            for r in n.epochs
            for event in (f"SLEEP-{RK[r.stage]}\t30", "MCAP-A1\t47")
        ),
    ),
    "remlogic.xml": lambda n: lines(
        "<EventExport><Events>",
        (
            f"<Event><Type>SLEEP-{RK[r.stage]}</Type><StartTime>{r.time.isoformat()}</StartTime>"
            f"<StopTime>{r.end.isoformat()}</StopTime></Event>"
            for r in n.epochs
        ),
        "</Events></EventExport>",
    ),
    "wonambi.xml": lambda n: lines(
        '<annotations version="5"><rater name="a"><stages>',
        (
            f"<epoch><epoch_start>{r.onset}</epoch_start><epoch_end>{r.onset + 30}</epoch_end>"
            f"<stage>{r.stage}</stage><quality>Good</quality></epoch>"
            for r in n.epochs
        ),
        "</stages></rater></annotations>",
    ),
    "usleep.txt": lambda n: lines(
        f"EPOCH=30.0s\nSTART={n.epochs[0].time:%Y/%m/%d-%H:%M:%S}", n.stages
    ),
    "start in the header.txt": lambda n: lines(
        f"Start Time: {n.epochs[0].time:%H:%M:%S}\nRate: 30 s", n.stages
    ),
    "clock.csv": lambda n: lines("Time,Stage", (f"{r.time:%X},{r.stage}" for r in n.epochs)),
    "clock, no header.txt": lambda n: lines("", (f"{r.time:%H.%M.%S} {r.stage}" for r in n.epochs)),
    "clock and epochs.csv": lambda n: lines(
        "Epoch,Start Time,Stage", (f"{r.number},{r.time:%X},{r.stage}" for r in n.epochs)
    ),
    "minutes.csv": lambda n: lines("Zeit;Stadium", (f"{r.time:%H:%M};{r.stage}" for r in n.epochs)),
    "minutes and epochs.csv": lambda n: lines(
        "Epoch,Time,Stage", (f"{r.number},{r.time:%d/%m/%Y %H:%M},{r.stage}" for r in n.epochs)
    ),
    "clock and durations.csv": lambda n: lines(
        "Date,Start,Duration,Stage",
        (f"{r.time:%d.%m.%y,%X},{timedelta(seconds=r.seconds)},{r.stage}" for r in n.runs),
    ),
    "changes.csv": lambda n: lines(
        "Epoch,Time,Event", (f"{r.number},{r.time:%X}.00,Stage - {r.stage}" for r in n.runs)
    ),
    "elapsed.csv": lambda n: lines(
        "Time elapsed,Stage", (f"{r.elapsed},{r.stage}" for r in n.epochs)
    ),
    "elapsed, untitled.csv": lambda n: lines(
        "Time,Stage", (f"{r.elapsed},{r.stage}" for r in n.epochs)
    ),
    "minutes and seconds.csv": lambda n: lines(
        "Time,Stage", (f"{r.onset // 60}:{r.onset % 60:02},{r.stage}" for r in n.epochs)
    ),
    "mne.csv": lambda n: lines(
        "onset,duration,description",
        (f"1970-01-01 {r.elapsed},{r.seconds}.0,{r.stage}" for r in n.runs),
    ),
    "milliseconds.csv": lambda n: lines(
        "onset,duration,stage", (f"{1000 * r.onset},30,{r.stage}" for r in n.epochs)
    ),
    "durations in epochs.csv": lambda n: lines(
        "onset,duration,stage", (f"{r.onset},{r.seconds // 30},{r.stage}" for r in n.runs)
    ),
    "first and last epoch.csv": lambda n: lines(
        "start_epoch,end_epoch,stage",
        (f"{r.number},{r.number + r.seconds // 30 - 1},{r.stage}" for r in n.runs),
    ),
    "onsets and a pulse.txt": lambda n: lines(
        "", (f"{r.onset}\t{r.stage}\t{55 + r.number % 9}" for r in n.epochs)
    ),
    "epochs and a pulse.csv": lambda n: lines(
        "Epoch,Stage,SpO2,HR", (f"{r.number},{r.stage},96,60" for r in n.epochs)
    ),
}
UNTIMED = {
    "spisop.txt": lambda n: lines(
        "", (f"{CODES[r.stage]}\t{r.number % 7 == 0:d}" for r in n.epochs)
    ),
    "confidence.csv": lambda n: lines("", (f"{r.stage},0.{50 + r.number % 49}" for r in n.epochs)),
    "luna.eannot": lambda n: lines("", (s.replace("N", "NREM") for s in n.stages)),
}
