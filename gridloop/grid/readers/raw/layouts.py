"""The order of the sections and fields in each version of the RAW format, under PSS/E's names.

A field is written NAME=DEFAULT, or NAME alone where its default is 0 or depends on other data.
"""

from functools import cache
from itertools import compress
from typing import NamedTuple

NEWEST = 36
OLDEST_STATED = 29  # older files are told apart by their shape
SHAPES = (33, 34, 35, 36, 32, 31, 30, 29, 28, 26, 23)  # one version for each layout, the likeliest first
_TEXTS = {"ID", "CKT", "NAME", "TEXT", "TITLE", "RMIDNT"}  # every other field is a number


class Layout(NamedTuple):
    """The fields of one kind of row, in one version."""

    names: list[str]
    defaults: dict[str, float]
    is_number: list[bool]  # for each of `names`
    number_names: list[str]
    text_positions: dict[str, int]


@cache
def sections(version: int) -> list[str]:
    """The sections of a file, in their order. Each is listed here with the first and last version that has it."""
    ranges = [
        *(("BUS", 0, 99), ("LOAD", 24, 99), ("FIXED SHUNT", 31, 99), ("VOLTAGE DROOP CONTROL", 36, 99)),
        *(("GENERATOR", 0, 99), ("SWITCHING DEVICE RATING SET", 36, 99), ("BRANCH", 0, 99)),
        *(("SYSTEM SWITCHING DEVICE", 34, 99), ("TRANSFORMER ADJUSTMENT", 0, 26), ("TRANSFORMER", 27, 99)),
        *(("AREA", 0, 99), ("TWO-TERMINAL DC", 0, 99), ("VSC DC LINE", 29, 99), ("SWITCHED SHUNT", 0, 30)),
        *(("IMPEDANCE CORRECTION", 0, 99), ("MULTI-TERMINAL DC", 0, 99), ("MULTI-SECTION LINE", 0, 99)),
        *(("ZONE", 0, 99), ("INTER-AREA TRANSFER", 0, 99), ("OWNER", 0, 99), ("FACTS DEVICE", 0, 99)),
        *(("SWITCHED SHUNT", 31, 99), ("GNE", 32, 99), ("INDUCTION MACHINE", 33, 99), ("LOAD TYPE", 36, 99)),
        *(("INTERFACE", 36, 99), ("INTERFACE ELEMENT", 36, 99), ("SUBSTATION", 34, 99)),
    ]
    return [name for name, first, last in ranges if first <= version <= last]


_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_RATES = "RATE1 RATE2 RATE3"
_TWELVE_RATES = " ".join(f"RATE{number}" for number in range(1, 13))
_STEPS = " ".join(f"N{number} B{number}" for number in range(1, 9))
_LOAD = "I ID STAT=1 AREA ZONE PL QL IP IQ YP YQ OWNER"
_DISPATCH = "I ID PG QG QT=9999 QB=-9999 VS=1 IREG"
_MACHINE = "MBASE ZR ZX=1 RT XT GTAP=1 STAT=1 RMPCT=100 PT=9999 PB=-9999"
_BRANCH = "I J CKT R X B"
_TAP = "RMA RMI VMA VMI NTP TAB CR CX CNXA"
_CONVERTER = "I NB ANMX ANMN RC XC EBAS TR=1 TAP=1 TMX=1.5 TMN=0.51 STP IC"

# For each kind of row, its fields, by the first version that has them.
_ROWS = {
    "header": {0: "IC SBASE=100 REV XFRRAT NXFRAT BASFRQ"},
    "BUS": {
        0: "I IDE=1 PL QL GL BL AREA=1 VM=1 VA NAME BASKV ZONE",
        24: "I NAME BASKV IDE=1 GL BL AREA=1 ZONE VM=1 VA OWNER",
        31: "I NAME BASKV IDE=1 AREA=1 ZONE OWNER VM=1 VA",
        33: "I NAME BASKV IDE=1 AREA=1 ZONE OWNER VM=1 VA NVHI NVLO EVHI EVLO",
    },
    "LOAD": {0: _LOAD, 32: f"{_LOAD} SCALE INTRPT", 34: f"{_LOAD} SCALE INTRPT DGENP DGENQ DGENF TEXT TEXT"},
    "FIXED SHUNT": {0: "I ID STAT=1 GL BL", 36: "I ID STAT=1 GL BL TEXT"},
    "VOLTAGE DROOP CONTROL": {0: "NAME STAT=1"},
    "GENERATOR": {
        0: f"{_DISPATCH} {_MACHINE} {_OWNERS} WMOD WPF=1",
        34: f"{_DISPATCH} {_MACHINE} {_OWNERS} WMOD WPF=1 NREG",
        35: f"{_DISPATCH} NREG {_MACHINE} BASLOD {_OWNERS} WMOD WPF=1 TEXT TEXT",
    },
    "SWITCHING DEVICE RATING SET": {0: f"NAME TEXT {_TWELVE_RATES}"},
    "BRANCH": {
        0: f"{_BRANCH} {_RATES} RATIO ANGLE GI BI GJ BJ STAT=1 LEN {_OWNERS}",
        27: f"{_BRANCH} {_RATES} GI BI GJ BJ STAT=1 LEN {_OWNERS}",
        31: f"{_BRANCH} {_RATES} GI BI GJ BJ STAT=1 MET LEN {_OWNERS}",
        34: f"{_BRANCH} TITLE {_TWELVE_RATES} GI BI GJ BJ STAT=1 MET LEN {_OWNERS}",
        36: f"{_BRANCH} TITLE {_TWELVE_RATES} GI BI GJ BJ STAT=1 BP MET LEN {_OWNERS}",
    },
    "SYSTEM SWITCHING DEVICE": {
        0: f"I J CKT X=0.0001 {_TWELVE_RATES} STAT=1 NSTAT MET STYPE TEXT",
        36: "I J CKT X=0.0001 TITLE STAT=1 NSTAT MET STYPE TEXT",
    },
    "TRANSFORMER ADJUSTMENT": {0: "I J CKT CONT RMA RMI VMA VMI STEP TAB CNTRL CR CX"},
    "TRANSFORMER": {0: f"I J K CKT CW=1 CZ=1 CM=1 MAG1 MAG2 NMETR TEXT STAT=1 {_OWNERS} TEXT ZCOD"},
    "impedances": {0: "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR=1 ANSTAR"},
    "winding": {
        0: f"WINDV NOMV ANG {_RATES} COD CONT {_TAP}",
        34: f"WINDV NOMV ANG {_TWELVE_RATES} COD CONT {_TAP} NOD",
        35: f"WINDV NOMV ANG {_TWELVE_RATES} COD CONT NOD {_TAP}",
    },
    "TWO-TERMINAL DC": {0: "NAME MDC RDC SETVL VSCHD VCMOD RCOMP DELTI TEXT DCVMIN CCCITMX CCCACC"},
    "converter": {
        0: f"{_CONVERTER} IF IT TEXT XCAP",
        34: f"{_CONVERTER} IF IT TEXT XCAP ND",
        35: f"{_CONVERTER} ND IF IT TEXT XCAP",
    },
    "VSC DC LINE": {0: f"NAME MDC=1 RDC {_OWNERS}"},
    "VSC converter": {
        0: "I TYPE MODE=1 DCSET ACSET=1 ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ=9999 MINQ=-9999 REMOT NREG RMPCT"
    },
    "MULTI-TERMINAL DC": {0: "NAME NCONV NDCBS NDCLN MDC"},
    "FACTS DEVICE": {
        0: "NAME I J MODE=1 PDES QDES VSET=1 SHMX=9999 TRMX VTMN VTMX VSMX IMX LINX RMPCT OWNER SET1 SET2 VSREF REMOT"
    },
    "SWITCHED SHUNT": {
        0: f"I MODSW VSWHI VSWLO SWREM BINIT {_STEPS}",
        29: f"I MODSW VSWHI VSWLO SWREM RMIDNT BINIT {_STEPS}",
        30: f"I MODSW VSWHI VSWLO SWREM RMPCT RMIDNT BINIT {_STEPS}",
        32: f"I MODSW ADJM STAT=1 VSWHI VSWLO SWREM RMPCT RMIDNT BINIT {_STEPS}",
        35: "I ID MODSW ADJM STAT=1 VSWHI VSWLO SWREG NREG RMPCT RMIDNT BINIT",
    },
    "INDUCTION MACHINE": {0: "I ID STAT=1"},
    "node": {0: "NI TEXT I STAT=1"},
    "node switch": {0: "NI NJ CKT TEXT STYPE STAT=1"},
}
# Rows whose fields are all listed above, so that any further field shows a mistake.
COMPLETE = ("BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "winding")


@cache
def layout(kind: str, version: int) -> Layout:
    """The layout of a kind of row. It has no fields if nothing in such a row is simulated."""
    by_version = _ROWS.get(kind, {0: ""})
    fields = [field.partition("=") for field in by_version[max(v for v in by_version if v <= version)].split()]
    names = [name for name, _, _ in fields]
    is_number = [name not in _TEXTS for name in names]
    return Layout(
        names=names,
        defaults={name: float(value) for name, _, value in fields if value},
        is_number=is_number,
        number_names=list(compress(names, is_number)),
        text_positions={name: position for position, name in enumerate(names) if name in _TEXTS},
    )
