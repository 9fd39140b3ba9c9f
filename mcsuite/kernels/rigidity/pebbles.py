"""The (2, 3) pebble game, with rigid regions condensed into bodies.

The nodes are the sites, with two pebbles each, and the *bodies*, with three: one for each degree of
freedom. A bond begins as a body of its own. A site on a body costs two pebbles, paid by either, and
a spent pebble is an arrow from the node that paid to the other. Reversing a path of arrows moves a
free pebble along it. However large a body grows, a search crosses it in three steps at most.

Node `sites + e` is the body that is named after bond e.
"""

from typing import NamedTuple

import numpy as np

from mcsuite.kernels.jit import inline
from mcsuite.kernels.simd.bits import Counts, Indices
from mcsuite.kernels.simd.machine import prefetch, select, unchecked

FREE, NO_PEBBLE = -1, -2
NONE = -1


class Game(NamedTuple):
    sites: int
    bonds: Indices  # (bond, 2)
    # Four entries a node, on one cache line: where each of its pebbles points, or FREE, with the
    # free ones first; and its mark, the time of the last search that met it.
    arrows: Indices
    marks: Indices  # `arrows[3:]`, so that a node's mark is entry `4 * node`
    clock: Counts
    queue: Indices  # the nodes that a search has met
    came_from: Indices  # for each of those, its predecessor's place in the queue
    body: Indices  # for each bond: its body's node, or NONE before it is added
    following: Indices  # for each bond: the next in the ring of its body's bonds
    weight: Indices  # for each body, by its bond: how many bonds it has


def new_game(sites: int, bonds: Indices) -> Game:
    nodes = sites + len(bonds)
    arrows, queue, came_from = (np.empty(n * nodes + 1, np.int32) for n in (4, 1, 1))
    body, following, weight = (np.empty(len(bonds), np.int32) for _ in range(3))
    return Game(
        sites,
        bonds,
        arrows,
        arrows[3:],
        np.zeros(1, np.int64),
        queue,
        came_from,
        body,
        following,
        weight,
    )


@inline
def restart(game: Game) -> None:
    for site in range(game.sites):
        point(game, site, FREE, FREE, NO_PEBBLE)
    game.body[:] = NONE
    game.arrows[3::4] = 0


@inline
def look_ahead(game: Game, far: int, near: int) -> None:
    """Prefetch for two bonds that are added soon: the ends of `far`, and the nodes of `near`."""
    prefetch(game.bonds, 2 * far)
    prefetch(game.arrows, 4 * (game.sites + near))
    for array in (game.body, game.following, game.weight):
        prefetch(array, near)
    for end in range(2):
        prefetch(game.arrows, 4 * game.bonds[near, end])


@inline
def point(game: Game, node: int, first: int, second: int, third: int) -> None:
    arrows = unchecked(game.arrows)
    arrows[4 * node], arrows[4 * node + 1], arrows[4 * node + 2] = first, second, third


@inline
def points_to(game: Game, node: int, target: int) -> bool:
    arrows = unchecked(game.arrows)
    return (
        (arrows[4 * node] == target)
        | (arrows[4 * node + 1] == target)
        | (arrows[4 * node + 2] == target)
    )


@inline
def is_on(game: Game, site: int, body: int) -> bool:
    return points_to(game, site, body) | points_to(game, body, site)


@inline
def shared_body(game: Game, a: int, b: int) -> int:
    """The body that both sites lie on, or NONE.

    Two sites on a body cost four pebbles and the body has three, so one of the sites points to it.
    """
    for site, other in ((a, b), (b, a)):
        for slot in range(2):
            body = unchecked(game.arrows)[4 * site + slot]
            if body >= 0 and is_on(game, other, body):
                return body
    return NONE


@inline
def tick(game: Game) -> int:
    game.clock[0] += 1
    return game.clock[0]


@inline
def wind_clock(game: Game) -> None:
    """Reset the search marks if their clock is about to overflow. Call it between bonds."""
    if game.clock[0] > 2**30:
        game.arrows[3::4] = game.clock[0] = 0


@inline
def has_free(game: Game, node: int) -> bool:
    return unchecked(game.arrows)[4 * node] == FREE


@inline
def target(game: Game, node: int, slot: int) -> int:
    """Where one of a node's pebbles points: at the node itself, if nowhere."""
    other = unchecked(game.arrows)[4 * node + slot]
    return select(other < 0, node, other)


@inline
def _turn(game: Game, node: int, old: int, new: int) -> None:
    """Make a pebble of `node` point to `new`: the last of those that point to `old`."""
    arrows, slot = unchecked(game.arrows), 4 * node
    arrows[slot + select(arrows[slot + 2] == old, 2, int(arrows[slot + 1] == old))] = new


@inline
def fetch_pebble(game: Game, site: int, keeper: int) -> int:
    """Bring the nearest free pebble to `site`, though none of `keeper`'s, and return 0.

    If there is none, return how many nodes the search met. They are left in the queue.
    """
    arrows, mark = unchecked(game.arrows), unchecked(game.marks)
    queue, came_from = unchecked(game.queue), unchecked(game.came_from)
    mark[4 * site] = mark[4 * keeper] = now = tick(game)
    queue[0], head, met, found = site, -1, 1, NONE
    while found == NONE:
        head += 1
        if head == met:
            return met
        at = queue[head]
        for slot in range(3):  # No branch here: whether a node is new cannot be predicted.
            node = target(game, at, slot)
            is_new = mark[4 * node] != now
            found = select(is_new & has_free(game, node), node, found)
            mark[4 * node], queue[met], came_from[met] = now, node, head
            met += is_new
    old = FREE
    while head >= 0:
        _turn(game, found, old, queue[head])
        old, found, head = found, queue[head], came_from[head] if head else -1
    point(game, site, FREE, arrows[4 * site] + arrows[4 * site + 1] - old, NO_PEBBLE)
    return 0


@inline
def gather(game: Game, a: int, b: int) -> int:
    """Try to free all four pebbles of two sites.

    Return 0 on success, or else the number of nodes that the failed search visited.
    """
    for site in (a, b):
        while game.arrows[4 * site + 1] != FREE:
            met = fetch_pebble(game, site, a)
            if met:
                return met
    return 0


@inline
def new_body(game: Game, bond: int) -> int:
    game.body[bond], game.following[bond], game.weight[bond] = game.sites + bond, bond, 1
    return game.sites + bond


@inline
def add_independent(game: Game, bond: int) -> None:
    """Add a bond that is known to be independent. It takes one pebble, beside its own three."""
    a, b = game.bonds[bond, 0], game.bonds[bond, 1]
    if not has_free(game, a):
        a, b = b, a
    if not has_free(game, a):
        fetch_pebble(game, a, a)
    body = new_body(game, bond)
    _turn(game, a, FREE, body)
    point(game, body, a, b, b)


@inline
def add_within(game: Game, bond: int, body: int) -> None:
    """Add a redundant bond to the body that it lies on."""
    own = body - game.sites
    game.body[bond], game.following[bond], game.following[own] = body, game.following[own], bond
    game.weight[own] += 1


@inline
def take_back(game: Game, site: int, body: int) -> None:
    """Free the pebbles that a site has paid to lie on a body that is no more."""
    one, other = unchecked(game.arrows)[4 * site], unchecked(game.arrows)[4 * site + 1]
    one, other = select(one == body, FREE, one), select(other == body, FREE, other)
    point(game, site, min(one, other), max(one, other), NO_PEBBLE)


@inline
def heaviest(game: Game, bodies: Indices) -> int:
    best = bodies[0]
    for body in bodies:
        if game.weight[body - game.sites] > game.weight[best - game.sites]:
            best = body
    return best


@inline
def absorb(game: Game, body: int, other: int) -> None:
    """Make `other` part of `body`. Both are in a rigid set that no arrow leaves.

    Every site of the set ends up paying for itself, and `settle` frees the body's pebbles.
    """
    own, first = body - game.sites, other - game.sites
    bond = first
    for _ in range(game.weight[first]):
        game.body[bond] = body
        for end in range(2):
            point(game, game.bonds[bond, end], body, body, NO_PEBBLE)
        bond = game.following[bond]
    game.following[own], game.following[first] = game.following[first], game.following[own]
    game.weight[own] += game.weight[first]


@inline
def settle(game: Game, body: int) -> None:
    for slot in range(3):
        if game.arrows[4 * body + slot] >= 0:
            point(game, game.arrows[4 * body + slot], body, body, NO_PEBBLE)
    point(game, body, FREE, FREE, FREE)
