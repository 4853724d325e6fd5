"""A trial for each exciter that ANDES has, on all of Kundur's machines.

The comments name where ANDES departs from the standard. The figures are chosen so that this does not matter.
"""

from benchmarks.andes_trial import SATURATED, TGOV1, Trial, load_step

RECORDS = (
    "'IEEET1' 1 0.03 50 0.06 3.0 -3 1 0.5 0.06 1 0 2.3 0.1 3.1 0.33",
    # ANDES leaves out the transducer of these four.
    "'ESDC1A' 1 0 46 0.06 0.3 0.1 0.5 -0.9 -0.05 0.46 0.1 1 0 2.3 0.1 3.1 0.33",
    "'ESDC2A' 1 0 300 0.02 0.5 0.2 3.2 -3 1 0.8 0.05 0.7 0 2.3 0.1 3.1 0.33",
    "'EXAC1' 1 0 0.5 0.3 400 0.02 5.5 -5.4 0.8 0.03 1 0.2 0.38 1 2.2 0.03 3.2 0.2",
    # ANDES starts this one at rest only if KL = KH.
    "'EXAC2' 1 0 1 0.8 400 0.02 12 -12 10 105 -95 0.6 2 2 0.03 1 0.28 0.35 1 4.4 2.3 0.012 4.4 0.2",
    # ANDES leaves out the rate feedback, VRMAX and VRMIN.
    "'ESAC1A' 1 0.02 3 1 200 0.02 5.5 -5.4 0.8 0 1 0.2 0.38 1 2.2 0.03 3.2 0.2 99 -99",
    "'EXAC4' 1 0.02 0.025 -0.1 1 4 120 0.03 2.8 -4 0.1",
    "'ESAC5A' 1 0.02 200 0.05 3.5 -3 1 0.8 0.03 1 0.8 0.1 2.3 0.1 3.1 0.33",
    # In ANDES, VRMAX and VRMIN do not act.
    "'EXST1' 1 0.02 0.025 -0.1 1 8 120 0.03 9 -9 0.1 0.02 1",
    "'ESST1A' 1 1 1 0.02 0.1 -0.1 1 6 0.3 0.2 200 0.03 5 -5 3 -2.6 0.1 0.01 1 2 2.3",
    "'ESST3A' 1 0.02 0.2 -0.2 8 1 5 80 0.02 10 -10 1 3.67 0.435 6.5 0.4 0.08 3.9 20 0.4 0.9 0",
    # In ANDES, the integrals wind up some way behind their limits.
    "'ESST4B' 1 0.02 12 10 9 -9 0.02 1 2 9 -9 0.3 5.5 0.5 9 0.3 0.1 10",
)
TRIALS = [
    Trial(f"Kundur, {model}", "kundur", load_step([7], 2.0, 1.5), (SATURATED, record, TGOV1), subject=model)
    for record in RECORDS
    for model in [record.split("'")[1]]
]
