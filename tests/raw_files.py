"""Small RAW files, written out from the format's manuals and not from the reader's tables."""

from pathlib import Path

from gridloop.grid.spec import CaseSpec

_REST = "tables multiterminal multisection zones transfers owners facts"
ORDERS = {
    29: f"buses loads generators branches transformers areas dc vsc switched {_REST}",
    31: f"buses loads shunts generators branches transformers areas dc vsc {_REST} switched",
    32: f"buses loads shunts generators branches transformers areas dc vsc {_REST} switched gne",
    33: f"buses loads shunts generators branches transformers areas dc vsc {_REST} switched gne motors",
    34: f"system buses loads shunts generators branches switches transformers areas dc vsc {_REST} switched gne motors "
    "substations",
    36: "system buses loads shunts droops generators ratings branches switches transformers areas dc vsc "
    f"{_REST} switched gne motors types interfaces elements substations",
}
TWO_BUSES = {
    "buses": "1,'A',230,3\n2,'B',230,1",
    "loads": "2,'1',1,1,1,100,0",
    "generators": "1,'1',100,0,999,-999",
    "branches": "1,2,'1',0,0.1",
}


def raw_text(version=33, base=100, header=None, **sections):
    """By default a machine feeds 100 MW to a second bus over 0.1 pu."""
    rows = TWO_BUSES | sections
    order = ORDERS[max(first for first in ORDERS if first <= version)].split()
    assert set(rows) <= set(order)
    body = "".join(f"{rows[name]}\n0\n" if rows.get(name) else "0\n" for name in order)
    return f"{header or f'0,{base},{version},0,0,60'}\nfirst title\n\n{body}Q\n"


def read_case(raw, dynamics="typical", skip=False, limits=True):
    unsupported = "skip" if skip else "refuse"
    return CaseSpec(case=raw, dynamics=dynamics, unsupported=unsupported, reactive_limits=limits).load_case()


def raw_case(*, skip=False, limits=True, **file):
    """With classical machines, which leave the file's ratings and limits as they are."""
    machines = [row.split(",")[:2] for row in (TWO_BUSES | file)["generators"].split("\n")]
    Path("grid.raw").write_text(raw_text(**file))
    Path("grid.dyr").write_text("".join(f"{bus} 'GENCLS' {label} 5 2 /\n" for bus, label in machines))
    return read_case("grid.raw", "grid.dyr", skip, limits)


def notes(case):
    return "\n".join(case.notes)
