"""The critical point at which a search measures an exponent, and how far it can be trusted.

One that a built-in model has published is trusted. Any other is searched for, roughly at first and
in a store of its own: to find it, or to test what the user or the user's model says.
"""

import contextlib
import math
import time
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import xarray as xr

from mcsuite.analysis.grid import warnings_in
from mcsuite.analysis.scaling import guards
from mcsuite.analysis.scaling.exponents.estimators import CriticalPoint
from mcsuite.config import schema
from mcsuite.config.composition import compose
from mcsuite.config.ensemble import make_point
from mcsuite.errors import InputError, RunError
from mcsuite.protocol.model import parameters_of
from mcsuite.runner.request import Request
from mcsuite.runner.search import cases
from mcsuite.runner.search.family import Family, NoTransition
from mcsuite.runner.search.search import Stopped
from mcsuite.runner.search.threshold import ThresholdSearch
from mcsuite.runner.search.widening import Widening, advice_for
from mcsuite.store.disk.claim import is_vacant
from mcsuite.wording import CodedWarning, Key

_ROUGH = 1e9
"""An error that any first estimate of a threshold reaches."""
_LEAST_SHARPENING, _BY_TRANSFER_MATRIX = 1.4, 30
"""A threshold is made so many times sharper at least; and more, where that is nearly free."""
_TOO_FEW_DIGITS, _ROUNDED_DIGITS, _LAST_DIGIT_ERROR = range(3, 5), range(5, 12), 3
"""A published threshold with too few digits is searched for, and a rounded one is taken to be
within three of its last digit. Any other, such as 0.2 or 1/8, is exact."""
_MOST_SHAPES = 3


@dataclass
class Threshold:
    """The critical point as it is known so far, and the search that can sharpen it."""

    request: Request
    """That of the exponent's search."""
    store: Path
    visible: bool
    deadline: float
    critical: CriticalPoint = field(init=False)
    seconds: float = math.inf
    """The time that would halve its variance. It is infinite if it can be no sharper."""
    warnings: list[CodedWarning] = field(default_factory=list)
    reference: CriticalPoint | None = None
    """The published or measured one, if the exponent is measured at a value that differs."""
    _search: ThresholdSearch = field(init=False)

    def locate(self, asked: Family, given: float | None, needs_width: bool) -> Family:
        """Settle where to measure, and return the family in the box that suits that place."""
        family, system = _in_one_piece(asked), asked.pattern.describe_system()
        if given is not None:
            make_point(type(asked.pattern), parameters_of(asked.pattern) | {asked.control: given})
        published = _published(family) if family.control else None
        is_trusted = published and type(family.pattern).__module__.startswith("mcsuite.")
        stated = published
        if given is not None or not family.control:
            stated = CriticalPoint.with_usual_width(given or 0, 0, system.dimension)
        can_search = family.control and (family.observable or not is_vacant(self.store))

        # Where L is no length, only the width of the transition says how fast corrections die.
        if can_search and (needs_width or not (is_trusted and system.dimension)):
            try:
                boxed = self._begin(asked, family)
            except NoTransition as failure:
                if not stated or system.no_transition:
                    raise
                text = f"nothing confirms {family.control}={stated.value:.9g}: {failure}"
                self.warnings = [CodedWarning("off_critical", text)]
            else:
                if stated:
                    self._adopt(stated, published if is_trusted else None)
                return replace(family, pattern=boxed.pattern, note=boxed.note)
        if not stated:
            raise InputError(
                f"no critical point is published for this, and the model {family.pattern.name} "
                f"has no curves that cross, by which to find it. Give {Key(family.control)} a "
                "number."
            )
        self.critical = published or stated
        self._adopt(stated, published)
        return _in_round_box(family, stated.value)

    def _adopt(self, stated: CriticalPoint, published: CriticalPoint | None) -> None:
        """Measure at the `stated` point. If another is known to be right, carry their distance."""
        known = published or self.critical
        distance = abs(stated.value - known.value)
        if distance > (0 if published else guards.REFUTED * known.error):
            self.reference, stated = known, replace(stated, error=distance)
        self.critical = replace(self.critical, value=stated.value, error=stated.error)
        self.seconds = math.inf

    def _begin(self, asked: Family, family: Family) -> Family:
        if self.request.is_from_store and not is_vacant(self.store):
            [(_, asked)] = cases.families_of(compose(str(self.store), {}))
            family = asked
        family, record = cases.continued(asked, family, self.store)
        request = replace(self.request, store=self.store, is_from_store=False)
        self._search = ThresholdSearch(family, request, _ROUGH, self.visible, record)
        self._take(self._search.run(self.deadline - time.monotonic()))
        if self._widths.exists():
            self._widen(self.critical.error)
        return self._search.family

    def sharpen(self, seconds: float) -> None:
        """Spend about so much time on it."""
        search, before = self._search, self.critical
        search.error = before.error / max(_LEAST_SHARPENING, (1 + seconds / self.seconds) ** 0.5)
        error = search.error / _BY_TRANSFER_MATRIX
        if advice_for(search.family.pattern, error) and self._widen(error):
            return
        if (fit := search.run(self.deadline - time.monotonic()))["seconds_left"]:
            raise Stopped
        self._take(fit)
        if self.critical.error > search.error:
            self.seconds = math.inf

    @property
    def _widths(self) -> Path:
        return self.store.with_suffix(".json")

    def _widen(self, error: float) -> bool:
        """Take the transfer matrix's threshold. Return False if Monte Carlo must do."""
        search, before = self._search, self.critical
        request = replace(search.request, store=self._widths)
        with contextlib.suppress(InputError, RunError):
            widening = Widening(search.family.pattern, request, error, self.visible)
            fit = widening.run(self.deadline - time.monotonic())
            value, error = fit["value"].item(), fit["error"].item()
            if not warnings_in(fit) and abs(value - before.value) < 5 * before.error:
                self.critical = replace(before, value=value, error=error)
                return True
        return False

    def _take(self, fit: xr.Dataset) -> None:
        assert self._search.latest
        found, self.seconds = self._search.latest.found, self._search.latest.holdings.seconds()
        scale = float(np.median([c.width * c.size**found.power for c in found.curves]))
        self.critical = CriticalPoint(found.critical, found.error, scale, found.power, True)
        self.warnings = [each.about("the threshold") for each in warnings_in(fit)]


def _in_one_piece(asked: Family) -> Family:
    parts = asked.equivalents(asked.pattern, {})
    if len(parts) > 1:
        raise InputError(
            "the cell falls into different lattices, and each has its own critical point. Give "
            "one of them as a cell of its own."
        )
    return parts[0] if parts else asked


def _in_round_box(family: Family, value: float) -> Family:
    """The family in the box that the model finds best at its critical point."""
    for _ in range(_MOST_SHAPES):
        point = family.point(family.sizes[0], value)
        if len(better := family.equivalents(point, {family.control: value})) != 1:
            break
        family = better[0]
    return family


def _published(family: Family) -> CriticalPoint | None:
    """The critical point that the model knows, if it has enough digits."""
    pattern = family.pattern
    others = {key: value for key, value in parameters_of(pattern).items() if key != family.control}
    if pattern._other_transition or (value := pattern.critical(others)) is None:
        return None
    _, digits, place = Decimal(repr(value := schema.canonical(value))).normalize().as_tuple()
    count = 1 if (value * 1024).is_integer() else len(digits)
    error = _LAST_DIGIT_ERROR * 10.0 ** int(place) if count in _ROUNDED_DIGITS else 0
    found = CriticalPoint.with_usual_width(value, error, pattern.describe_system().dimension)
    return None if count in _TOO_FEW_DIGITS else found
