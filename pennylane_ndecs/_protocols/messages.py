"""How the user is told what can be wrong with an estimate."""

NO_COMPILER = "Turn off the device's compiler, and any transform that merges or cancels gates."
RECOMPILED = (
    "Pairs of gates that undo each other added no noise that the readings show, so a compiler on the device seems to "
    "merge or cancel them. The Clifford circuits can then be cleaner than the target, and the value biased beyond its "
    f"interval. {NO_COMPILER}"
)
DECAYED = (
    "The signal has decayed below shot noise, or no path through the circuit was found, so the interval "
    "spans all that the affected terms could be. Use a shallower circuit or more shots."
)
NOT_PAULI = (
    "The Clifford readings do not fit Pauli noise, so the interval is widened and may still be too narrow. "
    "Coherent errors, amplitude damping and lopsided readout do this under too few Pauli frames: set twirls=16."
)
DRIFTED = "The noise drifted during the run, so the interval is widened."
NO_NOISE = (
    "The device showed no noise at all on the Clifford circuits. If it should have, check that its noise "
    f"model covers the gates of this circuit, and that no compiler removes them. {NO_COMPILER}"
)
STALE = "The noise has drifted since the kept calibration, which was stale and has been measured again."
UNRESOLVED = (
    "The circuit has too many cancelling paths for the remainder to be sampled, so the interval is mostly "
    "an allowance for it, which more shots will not narrow."
)
DISAGREES = (
    "The target's readings do not fit the Pauli noise of the Clifford circuits: the device runs other angles, "
    "its noise is coherent, or its compiler changes the circuits. The interval is widened to match. Try twirls=16. "
    f"{NO_COMPILER}"
)
GAIN = (
    "Folded gates did not raise the noise as they should, so the gain that Clifford circuits measured is used and the "
    f"interval is widened. Check that the noisy device does not cancel gates. {NO_COMPILER}"
)
OUTSIDE = "The value lies outside the observable's range by more than its error, so the noise was not as assumed."
FEW_WEIGHTS = (
    "A few circuits' weights carry the sum, so its standard error is itself uncertain and the interval is widened. "
    "Use more circuits. If the noise has changed since it was last learned, another call will draw better insertions."
)
EXTRAPOLATED_INSTEAD = (
    "The noise was too large to cancel on these shots, so the value was extrapolated from the same readings. "
    "Its interval rests on an empirical allowance for bias. method='extrapolation' would give a narrower one."
)
TOO_FEW = (
    "The paper's protocol is biased with this few Cliffords and patterns, or its bias could not be checked; "
    "its standard error counts shot noise only. Raise n_cliffords and n_patterns, or use the factored protocol."
)
BUDGET_SPENT = "The shot budget was spent before the standard error reached the requested precision."
CIRCUITS_SPENT = "max_circuits leaves too few circuits for another round, so sampling stopped."
OUT_OF_REACH = (
    "More shots cannot bring the standard error down to the requested precision, as far as can be foreseen within the "
    "budget, so sampling stopped."
)
PRECISION_MISSED = (BUDGET_SPENT, OUT_OF_REACH)
DAMAGED_PLAN = "The journal holds a plan that is damaged: {}. It was left untouched; give another path."
UNCALIBRATED = (
    "Clifford circuits are chosen for the words that were asked for, and none for a word that symmetry makes zero. "
    "Measure it in a call of its own, or next time beside the others."
)
MEASURE_ANEW = "Measure it in a call of its own."
