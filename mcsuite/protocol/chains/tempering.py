"""What a store keeps of parallel tempering, beside a model's own observables."""

from mcsuite.protocol.observables import Observable

SWAP_RATE = Observable(
    "swap_rate",
    "share of the swaps that are accepted",
    "with the next higher temperature, so the highest has none",
)
ROUND_TRIPS = Observable(
    "round_trips",
    "round trips of a replica",
    "from the lowest temperature to the highest and back, since the chain began",
)
UNCROSSED = Observable(
    "uncrossed_share",
    "share of the chains that have not crossed the range",
    "those whose replicas have made less than one round trip each, on average",
)
OF_TEMPERING = (SWAP_RATE, ROUND_TRIPS, UNCROSSED)
