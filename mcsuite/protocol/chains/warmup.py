"""How long to warm a chain up, judged from its own history alone."""

import numpy as np

from mcsuite.protocol.chains.autocorrelation import Reals, tau_of_series

SHORTEST, LONGEST = 64, 2**16
_WINDOW = 5


def settled(series: Reals) -> bool:
    """Whether the second half of a series is 25 τ long, and its two halves agree."""
    tail = series[len(series) // 2 :]
    if not np.ptp(tail):
        return True
    tail = tail - tail.mean()
    tau = tau_of_series(tail, _WINDOW)
    early, late = np.split(tail, 2)
    error = np.sqrt(8 * tau * tail.var() / len(tail))
    return bool(len(tail) >= 25 * tau and abs(early.mean() - late.mean()) <= 3 * error)


def total_warmup(history: Reals) -> int | None:
    """The sweeps to discard in all, or None if it is too early to say.

    `history` has a row for each quantity that is watched, and a column for each sweep so far. It is
    tested each time it has doubled. Half as many sweeps again follow a pass, so that the first
    measurements have forgotten whatever made the test pass just then.
    """
    done = history.shape[1]
    is_test = done >= SHORTEST and done & (done - 1) == 0
    if is_test and (done >= LONGEST or all(map(settled, history))):
        return done + done // 2
    return None


def next_test(done: int) -> int:
    return max(SHORTEST, 1 << done.bit_length())
