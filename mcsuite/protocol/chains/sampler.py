"""One Markov chain in progress, and the sampler that advances it many sweeps at a time."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from mcsuite.protocol.chains import warmup
from mcsuite.protocol.chains.autocorrelation import Reals
from mcsuite.protocol.observables import Bins

State = dict[str, Any]
"""Arrays and numbers, by name."""

LEVELS = Bins("level", tuple(range(129)))
"""The bins of a batch's energy histogram. Which energies they hold is for each batch to choose."""


@dataclass
class MarkovChain:
    """All that a chain needs in order to go on. A checkpoint holds it."""

    key: np.uint64
    state: State
    warmup: int | None
    """The sweeps to discard, or None while an automatic warm-up is undecided."""
    time: int = 0
    """The sweeps so far, counting the warm-up."""
    history: Reals = field(default_factory=lambda: np.zeros((0, 0)))
    """While the warm-up is undecided: a row for each quantity that it watches."""


class Sampler(ABC):
    """Working space for the chains of one point. Stopping between calls changes nothing.

    A subclass gives the abstract methods, which change a chain's `state` and nothing else of it.
    """

    @abstractmethod
    def first_state(self, key: np.uint64) -> State: ...

    @abstractmethod
    def discarded_sweeps(self, chain: MarkovChain, count: int) -> Reals:
        """Make `count` sweeps. If the warm-up is undecided, return a row for each watched value."""

    @abstractmethod
    def measured_sweeps(self, chain: MarkovChain, count: int) -> Mapping[str, NDArray[Any]]:
        """Make `count` sweeps, and return the observables of each.

        Histograms come already summed. An observable binned by `LEVELS` has a number for each
        sweep, which goes into the bin of the whole number that is returned as `level`.
        """

    def measured_along(
        self, chain: MarkovChain, count: int
    ) -> Sequence[Mapping[str, NDArray[Any]]]:
        """`measured_sweeps` at each temperature, if the sampler tempers; or else at its one."""
        return [self.measured_sweeps(chain, count)]

    @abstractmethod
    def most_at_once(self, state: State) -> int:
        """The most sweeps to ask of one call, so that it takes a moment and little memory.

        Sums are rounded after each call, so this must depend only on the parameters, and on the
        first state of a chain.
        """

    @abstractmethod
    def snapshot(self, chain: MarkovChain) -> Any:
        """The chain as it is now, as a `Graph`."""

    def from_format_1(self, key: np.uint64, words: NDArray[np.uint64]) -> MarkovChain | None:
        """The chain that a checkpoint of store format 1 kept as a row of words, if it can tell."""
        return None

    def start(self, key: np.uint64, discard: int | Literal["auto"]) -> MarkovChain:
        return MarkovChain(key, self.first_state(key), None if discard == "auto" else discard)

    def warm_up(self, chain: MarkovChain, most: int) -> bool:
        """Discard up to `most` more sweeps. Return False if the chain was warm already."""
        end = warmup.next_test(chain.time) if chain.warmup is None else chain.warmup
        if chain.time >= end:
            return False
        count = min(most, end - chain.time)
        watched = self.discarded_sweeps(chain, count)
        chain.time += count
        if chain.warmup is None:
            history = np.hstack([chain.history, watched]) if chain.history.size else watched
            chain.warmup = warmup.total_warmup(history)
            chain.history = history if chain.warmup is None else np.zeros((0, 0))
        return True

    def measure(self, chain: MarkovChain, count: int) -> Mapping[str, NDArray[Any]]:
        values = self.measured_sweeps(chain, count)
        chain.time += count
        return values

    def measure_along(self, chain: MarkovChain, count: int) -> Sequence[Mapping[str, NDArray[Any]]]:
        values = self.measured_along(chain, count)
        chain.time += count
        return values

    def last_snapshot(self, key: np.uint64, discard: int | Literal["auto"], sweeps: int) -> Any:
        """The `snapshot` of a chain after its warm-up and so many measured sweeps."""
        chain = self.start(key, discard)
        most = self.most_at_once(chain.state)
        while self.warm_up(chain, most):
            pass
        for done in range(0, sweeps, most):
            self.measure(chain, min(most, sweeps - done))
        return self.snapshot(chain)
