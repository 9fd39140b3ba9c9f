"""The sampler that calls a user's own `start`, `sweep` and `observe`."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from mcsuite.protocol.base import check_repeatable
from mcsuite.protocol.chains.autocorrelation import Reals
from mcsuite.protocol.chains.sampler import MarkovChain, Sampler, State
from mcsuite.protocol.streams import generator
from mcsuite.protocol.values import Observations, Values, check_condition, check_finite

GENERATOR = "_generator"
_MOST_AT_ONCE, _ENTRIES_AT_ONCE = 32, 2**16
"""So many sweeps, of a state with so many entries in all, take under a second in pure Python."""


class HookSampler(Sampler):
    """Between calls, the generator's state is part of the chain's. `model` is a `ChainModel`."""

    def __init__(self, model: Any) -> None:
        self._model, self._declared = model, model.observables()
        self._rng = generator(np.uint64(0))

    def first_state(self, key: np.uint64) -> State:
        check_repeatable(self._model, "start or sweep", lambda: self._after_few_sweeps(key))
        return self._with_generator(key)

    def _after_few_sweeps(self, key: np.uint64) -> State:
        chain = MarkovChain(key, self._with_generator(key), 0)
        self._sweeps(chain, min(4, self.most_at_once(chain.state)), observe=False)
        return chain.state

    def _with_generator(self, key: np.uint64) -> State:
        rng = generator(key)
        return self.started(rng) | {GENERATOR: saved_generator(rng)}

    def started(self, rng: np.random.Generator) -> State:
        state = self.checked_state(self._model.start(rng))
        # An array that `start` shares among chains must not carry one's changes to the next.
        return {k: v.copy("K") if isinstance(v, np.ndarray) else v for k, v in state.items()}

    def most_at_once(self, state: State) -> int:
        entries = sum(np.size(value) for value in state.values())
        return int(np.clip(_ENTRIES_AT_ONCE // entries, 1, _MOST_AT_ONCE))

    def discarded_sweeps(self, chain: MarkovChain, count: int) -> Reals:
        values = self._sweeps(chain, count, observe=chain.warmup is None)
        scalars = (each.name for each in self._declared if each.pooled and not each.bins)
        watched = [np.nan_to_num(values[name]) for name in scalars if values]
        return np.reshape(watched or np.zeros(count), (-1, count))

    def measured_sweeps(self, chain: MarkovChain, count: int) -> Values:
        return self.checked(self._sweeps(chain, count, observe=True))

    def checked(self, values: Values) -> Values:
        """What `observe` gave at each sweep, with its histograms summed."""
        for each in self._declared:
            counted = values[each.name]
            if each.given:
                check_condition(each.given, values[each.given])
                counted = counted[values[each.given] != 0]
            check_finite("observe", each.name, counted)
            if each.bins:
                values[each.name] = counted.sum(axis=0)
        return values

    def snapshot(self, chain: MarkovChain) -> Any:
        return self._model.snapshot({k: v for k, v in chain.state.items() if k != GENERATOR})

    def sweep(self, state: State, rng: np.random.Generator) -> None:
        returned = self._model.sweep(state, rng)
        if isinstance(returned, dict) and returned is not state:
            raise ValueError("sweep must change the state in place, and not return a new one")

    def _sweeps(self, chain: MarkovChain, count: int, observe: bool) -> Values:
        state, rng = chain.state, self._rng
        rng.bit_generator.state = json.loads(state.pop(GENERATOR))
        observations = Observations(self._declared if observe else (), count)
        for row in range(count):
            self.sweep(state, rng)
            if observe:
                observations.put(row, self._model.observe(state))
        chain.state = self.checked_state(state) | {GENERATOR: saved_generator(rng)}
        return observations.values

    @staticmethod
    def checked_state(state: object) -> State:
        """Only what a checkpoint gives back unchanged may be in a state."""
        if not isinstance(state, Mapping):
            raise ValueError(f"start must return a dict of arrays, not {type(state).__name__}")
        for name, value in state.items():
            is_array = isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject
            is_number = (
                isinstance(value, float | complex | int) and np.asarray(value).dtype != object
            )
            if not isinstance(name, str) or not (is_array or is_number):
                raise ValueError(
                    f"the state's entry {name!r} is a {type(value).__name__}, which a checkpoint "
                    "cannot hold. Use NumPy arrays and numbers, under names that are text"
                )
        return dict(state)


def saved_generator(rng: np.random.Generator) -> str:
    return json.dumps(rng.bit_generator.state, default=np.ndarray.tolist)
