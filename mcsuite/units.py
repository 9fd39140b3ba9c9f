"""Numbers as people read them."""

import math


def duration(seconds: float) -> str:
    for unit, length in (("years", 365.25 * 86400), ("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{_rounded(seconds / length)} {unit}"
    return f"{_rounded(seconds)} s"


def memory(count: float) -> str:
    for unit, size in (("PB", 1e15), ("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= size:
            return f"{_rounded(count / size)} {unit}"
    return f"{_rounded(count / 1e3)} kB"


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if 9.95 <= value < 1e9 else f"{value:.2g}"


def with_error(value: float, error: float) -> str:
    """`0.5211(4)`: the error counts in the last digits, and has two if it begins with 1 or 2."""
    if not math.isfinite(value):
        return "-"
    if not math.isfinite(error):
        return f"{value:.6g}(?)"
    if error == 0:
        return f"{value:.10g}"
    last = math.floor(math.log10(error / 2.95))
    digits = round(error / 10.0**last)
    scale = math.floor(math.log10(max(abs(value), error)))
    if last > 0 or scale < -4:
        return f"{value / 10.0**scale:.{max(scale - last, 0)}f}({digits})e{scale}"
    return f"{value:.{-last}f}({digits / 10 if last == -1 and digits >= 10 else digits})"
