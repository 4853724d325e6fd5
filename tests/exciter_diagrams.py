"""Exciters' records, each with its diagram linearised by hand at `REST`."""

import cmath
import math
from typing import NamedTuple

import numpy as np

S = 1j * np.array([0.03, 0.4, 3.0, 20.0, 150.0])
VT, EFD, TERMINAL, CURRENT = 1.05, 2.5, 0.63 + 0.84j, 0.7 + 0.3j
REST = {"voltage": VT, "field": EFD, "field_current": EFD, "v_d": 0.63, "v_q": 0.84, "i_d": 0.7, "i_q": 0.3}
POINTS = "2 0.05 4 0.225"  # SE(E) E = 0.1 (E - 1)^2


class Diagram(NamedTuple):
    record: str
    forward: np.ndarray  # from the stabiliser's signal to the field voltage
    transducer: float = 0.02


def lag(time):
    return 1 / (1 + S * time)


def lead_lag(lead, time):
    return (1 + S * lead) * lag(time)


def closed(forward, back):
    return forward / (1 + forward * back)


def slope(ke, voltage=EFD):
    return ke + 0.2 * (voltage - 1)


def exciter(ke, te, voltage=EFD):
    return 1 / (slope(ke, voltage) + S * te)


def source(potential, current, kc):
    """In the rectifier's first mode."""
    return abs(potential * TERMINAL + 1j * current * CURRENT) - kc * EFD / math.sqrt(3)


RATE = 0.06 * S * lag(1.2)
TWO_LAG_RATE = RATE * lag(0.4)

TYPE_1 = closed(50 * lag(0.05) * exciter(1, 0.5), RATE)
DC1 = closed(lead_lag(1, 3) * 50 * lag(0.05) * exciter(1, 0.5), RATE)
DC = {
    "IEEET1": Diagram(f"IEEET1 0.02 50 0.05 5 -4 1 0.5 0.06 1.2 0 {POINTS}", TYPE_1),
    "IEEET2": Diagram(
        f"IEEET2 0.02 50 0.05 5 -4 1 0.5 0.06 1.2 0.4 {POINTS}", closed(50 * lag(0.05), TWO_LAG_RATE) * exciter(1, 0.5)
    ),
    "IEEET2 without TA and TF1": Diagram(
        f"IEEET2 0.02 50 0 5 -4 1 0.5 0.06 0 1.2 {POINTS}", closed(50, RATE) * exciter(1, 0.5)
    ),
    **{
        name: Diagram(f"{name} 0.02 50 0.05 3 1 5 -4 1 0.5 0.06 1.2 0 {POINTS}", DC1)
        for name in ("IEEEX1", "EXDC1", "EXDC2", "ESDC1A", "ESDC2A")
    },
}

VE = EFD + 0.2 * EFD / math.sqrt(3)
VFE = VE + 0.1 * (VE - 1) ** 2 + 0.4 * EFD
ALTERNATOR, AMPLIFIER = exciter(1, 0.8, VE), lead_lag(1, 3) * 200 * lag(0.05)
AC1 = closed(AMPLIFIER * ALTERNATOR, RATE * slope(1, VE))
AC2 = closed(AMPLIFIER * closed(5 * ALTERNATOR, 0.5 * slope(1, VE)), RATE * slope(1, VE))
AC6 = 300 * lead_lag(0.18, 0.09) * lead_lag(3, 9)
AC = {
    "EXAC1": Diagram(f"EXAC1 0.02 3 1 200 0.05 7 -6 0.8 0.06 1.2 0.2 0.4 1 {POINTS}", AC1),
    "ESAC1A": Diagram(f"ESAC1A 0.02 3 1 200 0.05 14 -13 0.8 0.06 1.2 0.2 0.4 1 {POINTS} 7 -6", AC1),
    "EXAC2": Diagram(f"EXAC2 0.02 3 1 200 0.05 9 -8 5 30 -25 0.8 4 0.5 0.06 1.2 0.2 0.4 1 6 {POINTS}", AC2),
    "EXAC1A": Diagram(
        f"EXAC1A 0.02 3 1 200 0.05 7 -6 0.8 0.06 1.2 0.2 0.4 1 {POINTS}", closed(AMPLIFIER * ALTERNATOR, RATE)
    ),
    "ESAC2A": Diagram(f"ESAC2A 0.02 3 1 200 0.05 9 -8 5 30 -25 0.8 6 0.5 0.06 1.2 0.2 0.4 1 {POINTS}", AC2),
    **{name: Diagram(f"{name} 0.02 0.2 -0.1 1 3 200 0.05 6 -5 0.1", AMPLIFIER) for name in ("EXAC4", "ESAC4A")},
    "ESAC5A": Diagram(
        f"ESAC5A 0.02 50 0.05 5 -4 1 0.5 0.06 1.2 0.4 0.1 {POINTS}",
        closed(50 * lag(0.05), RATE * lead_lag(0.1, 0.4)) * exciter(1, 0.5),
    ),
    "ESAC5A without TA": Diagram(
        f"ESAC5A 0.02 50 0 5 -4 1 0.5 0.06 1.2 0.4 0.1 {POINTS}",
        closed(50, RATE * lead_lag(0.1, 0.4)) * exciter(1, 0.5),
    ),
    "ESAC8B": Diagram(
        f"ESAC8B 0.02 40 5 10 0.1 2 0.05 5 -4 0.5 1 {POINTS}",
        (40 + 5 / S + 10 * S * lag(0.1)) * 2 * lag(0.05) * exciter(1, 0.5),
    ),
    "ESAC6A": Diagram(
        f"ESAC6A 0.02 300 0.09 0.18 9 3 40 -35 12 -10 0.8 6 20 75 0.08 0.02 0.2 0.4 1 {POINTS}", AC6 * ALTERNATOR
    ),
    "ESAC6A on its limiter": Diagram(
        f"ESAC6A 0.02 300 0.09 0.18 9 3 40 -35 12 -10 0.8 4 20 75 0.08 0.02 0.2 0.4 1 {POINTS}",
        AC6 * closed(ALTERNATOR, 20 * lead_lag(0.02, 0.08) * slope(1, VE)),
    ),
}

SIMPLE, TWO_STAGES = lead_lag(1, 10) * 100 * lag(0.05), lead_lag(1, 8) * lead_lag(0.3, 0.2) * 200
STATIC = {
    "SEXS": Diagram("SEXS 0.1 10 100 0.05 -4 5", SIMPLE, 0),
    "SCRX": Diagram("SCRX 0.1 10 100 0.05 -4 5 1 10", SIMPLE, 0),
    "EXST1": Diagram("EXST1 0.02 0.2 -0.1 1 3 200 0.05 6 -5 0.1 0.06 1.2", closed(AMPLIFIER, RATE)),
    "EXST1 without TA": Diagram("EXST1 0.02 0.2 -0.1 1 3 200 0 6 -5 0.1 0.06 1.2", closed(200 * lead_lag(1, 3), RATE)),
    "ESST1A": Diagram(
        "ESST1A 1 1 0.02 0.2 -0.1 1 8 0.3 0.2 200 0.05 9 -8 6 -5 0.1 0.06 1.2 4 3", closed(TWO_STAGES * lag(0.05), RATE)
    ),
    "ESST1A without TA": Diagram(
        "ESST1A 1 1 0.02 0.2 -0.1 1 8 0.3 0.2 200 0 9 -8 6 -5 0.1 0.06 1.2 4 3", closed(TWO_STAGES, RATE)
    ),
}

KP = cmath.rect(4, math.radians(20))
VB, PIC_VB = source(KP, 0.5 + 0.1 * KP, 0.2), source(4, 0.5, 0.2)
PI, PIC = 4 + 3 / S, 3 * (1 + 0.8 * S) / S
COMPOUND = {
    "ESST3A": Diagram(
        "ESST3A 0.02 0.2 -0.1 8 1 3 200 0.05 10 -9 0.9 4 0.5 7 0.2 0.1 5 20 0.4 1 0",
        AMPLIFIER * closed(8 * lag(0.4) * VB, 0.9),
    ),
    "ESST3A without TM": Diagram(
        "ESST3A 0.02 0.2 -0.1 8 1 3 200 0.05 10 -9 0.9 4 0.5 7 0.2 0.1 5 20 0 1 0", AMPLIFIER * closed(8 * VB, 0.9)
    ),
    "ESST3A at VBMAX and VGMAX": Diagram(
        "ESST3A 0.02 0.2 -0.1 8 1 3 200 0.05 10 -9 0.9 4 0.5 3 0.2 0.1 2 20 0.4 1 0", AMPLIFIER * 8 * lag(0.4) * 3
    ),
    "ESST4B": Diagram(
        "ESST4B 0.02 4 3 2 -1.5 0.01 1.5 2 1 -0.87 0.3 4 0.5 7 0.2 0.1 20",
        PI * lag(0.01) * closed((1.5 + 2 / S) * VB, 0.3),
    ),
    "ESST4B without TA, KIM and KG": Diagram("ESST4B 0.02 4 3 0.9 -0.8 0 1 0 99 -99 0 4 0.5 7 0.2 0.1 20", PI * VB),
    "EXPIC1": Diagram(
        f"EXPIC1 0.02 3 0.8 2 -1.5 0.05 0.3 0.1 1 -0.87 0.06 1.2 0.4 7 -6 1 0.5 {POINTS} 4 0.5 0.2",
        closed(PIC * lead_lag(0.3, 0.05) * lag(0.1), TWO_LAG_RATE) * PIC_VB * exciter(1, 0.5),
    ),
    "EXPIC1 without a source, TA2, TF2 and TE": Diagram(
        "EXPIC1 0.02 3 0.8 6 -5 0 0.3 0.1 7 -6 0.06 1.2 0 4 0 0 0 0 0 0 0 0 0 0", closed(PIC * lead_lag(0.3, 0.1), RATE)
    ),
}

DIAGRAMS = DC | AC | STATIC | COMPOUND
