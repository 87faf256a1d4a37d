"""The cheapest lots that fit a binding limit, and how far from optimal they can be."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from .pool import Pool
from .response import far_advantage, respond
from .search import Prices, find_prices
from .slack import cross_jump, fitting, group_ids, slack_of, step_greedily


class Allocation(NamedTuple):
    lots: Floats
    price: Floats
    cost: Floats  # per group, as are `price` and `bound`
    bound: Floats  # the Lagrangian dual: no plan that fits is cheaper


def allocate(pool: Pool, room: Floats, window: Floats) -> Allocation:
    """Lots that use at most `room` in each group. NaN where the search failed."""
    near, tempted = _attempt(pool, room, window, look_far=False)
    if tempted.any():
        part, rows = pool.only(tempted)
        far, _ = _attempt(part, room[tempted], window[tempted], look_far=True)
        cheaper = far.cost < near.cost[tempted] * (1 - 1e-12)
        near.lots[rows] = np.where(part.groups.spread(cheaper), far.lots, near.lots[rows])
        near.price[tempted] = np.where(cheaper, far.price, near.price[tempted])
        near.cost[tempted] = np.where(cheaper, far.cost, near.cost[tempted])
        near.bound[tempted] = np.fmax(far.bound, near.bound[tempted])
    return near


def keep_current(
    pool: Pool, best: Allocation, current: Floats, keep_within: float, room: Floats, window: Floats
) -> Allocation:
    """Keep today's lots, as far as the limit allows, where they cost at most `keep_within` more.

    `current` is NaN where it breaks a rule. A lot that takes more of the limit pays its price.
    """
    lots, costs = best.lots.copy(), pool.cost(best.lots)
    extra = pool.use(current) - pool.use(lots)
    charged = pool.cost(current) + pool.groups.spread(best.price) * np.maximum(extra, 0.0)
    close = charged <= costs * (1 + keep_within)
    kept = close & (extra <= 0)
    lots[kept] = current[kept]

    rows, group = np.flatnonzero(close & ~kept), group_ids(pool)
    rows = rows[np.lexsort((extra[rows], group[rows]))]
    rows = rows[fitting(group[rows], extra[rows], slack_of(pool, lots, room))]
    lots[rows], kept[rows] = current[rows], True
    _reallocate(pool, lots, kept, pool.groups.any(kept), room, window)
    return best._replace(lots=lots, cost=pool.groups.sum(pool.cost(lots)))


def _attempt(pool: Pool, room: Floats, window: Floats, *, look_far: bool) -> tuple[Allocation, Mask]:
    """One search, and the groups where some item would rather run without end at the price found."""
    prices = find_prices(pool, room, window, look_far=look_far)
    lots, costs = prices.lots, pool.cost(prices.lots)
    cost = pool.groups.sum(costs)
    advantage = pool.groups.sum(far_advantage(pool, prices.price, lots, costs))
    bound = cost - prices.price * slack_of(pool, lots, room) - advantage
    if (jumped := ~prices.met & (prices.price < np.inf)).any():
        part, rows = pool.only(jumped)
        lots[rows] = _use_slack(part, lots[rows], prices, jumped, room[jumped], window[jumped], look_far)
        cost[jumped] = part.groups.sum(part.cost(lots[rows]))
    return Allocation(lots, prices.price, cost, bound), advantage > 1e-12 * cost


def _use_slack(
    pool: Pool, lots: Floats, prices: Prices, chosen: Mask, room: Floats, window: Floats, look_far: bool
) -> Floats:
    greedy = respond(pool, prices.too_low[chosen], np.ones(len(lots)), look_far=look_far).lots
    cross_jump(pool, lots, greedy, room)
    if pool.on_grid.any():
        step_greedily(pool, lots, room)
        _reallocate(pool, lots, pool.on_grid, pool.groups.any(pool.on_grid), room, window)
    return lots


def _reallocate(pool: Pool, lots: Floats, fixed: Mask, chosen: Mask, room: Floats, window: Floats) -> None:
    """In the chosen groups, share out what the fixed items leave among the others, if that is cheaper."""
    chosen = chosen & pool.groups.any(~fixed & (pool.weight > 0))
    if chosen.any():
        part, rows = pool.pinned(fixed, lots).only(chosen)
        again = allocate(part, room[chosen], window[chosen])
        cheaper = again.cost < part.groups.sum(part.cost(lots[rows]))
        lots[rows] = np.where(part.groups.spread(cheaper), again.lots, lots[rows])
