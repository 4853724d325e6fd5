"""The constants that MATPOWER's idx functions give, in the order that they give them."""


def _count(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


BUS = _count("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN")
GEN = (
    _count("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _count("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _count("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11)
)
BRANCH = (
    _count("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _count("PF QF PT QT MU_SF MU_ST", 14)
    | _count("ANGMIN ANGMAX", 12)
    | _count("MU_ANGMIN MU_ANGMAX", 20)
)
DCLINE = _count(
    "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1 "
    "MU_PMIN MU_PMAX MU_QMINF MU_QMAXF MU_QMINT MU_QMAXT"
)
IDX = {
    "idx_bus": _count("PQ PV REF NONE") | BUS,
    "idx_gen": GEN,
    "idx_brch": BRANCH,
    "idx_cost": _count("PW_LINEAR POLYNOMIAL") | _count("MODEL STARTUP SHUTDOWN NCOST COST"),
}
