"""Newton's method in lockstep on NumPy arrays, with a convergence mask per element."""

import numpy as np

from . import newton
from .arrays import Floats, Index, Items, Mask, blocks, put, take
from .solution import Results, describe, mark_unsolved
from .status import Status


def solve_rows(items: Items, start: Floats | None, rtol: float, max_iter: int, out: Results) -> None:
    """Solve a stretch of rows into `out`.

    One cheap step finishes most rows, and a second nearly all. What is left is gathered from all
    blocks of the stretch, so that no NumPy call runs on a handful of rows.
    """
    finished = np.zeros(len(items.demand), np.bool_)
    if start is None:
        in_reach = np.empty_like(finished)
        for block in blocks(len(finished)):
            finished[block], in_reach[block] = _first_step(take(items, block), rtol, take(out, block))
        near = np.flatnonzero(in_reach > finished)
        for block in blocks(len(near) if max_iter > 1 else 0):
            finished[near[block]] = _second_step(take(items, near[block]), rtol, out, near[block])
    pending = np.flatnonzero(~finished)
    for block in blocks(len(pending)):
        rows = pending[block]
        status = newton.classify(*take(items, rows))
        sound = status == Status.OK
        out.iterations[rows] = 0
        mark_unsolved(out, rows[~sound], status[~sound])
        rows = rows[sound]
        _iterate(take(items, rows), np.nan if start is None else start[rows], rtol, max_iter, out, rows)


def _first_step(items: Items, rtol: float, out: Results) -> tuple[Mask, Mask]:
    D, r = items.demand, items.interest_rate
    t, cost, rho, a, done, in_reach = newton.first_step(*items, rtol)
    out.iterations[:], out.status[:] = 1, Status.OK
    # `describe`, written straight into the results
    out.cycle_time[:], out.cost_rate[:] = t, cost
    np.multiply(np.multiply(D, t, out=out.lot_size), a, out=out.max_inventory)
    np.multiply(rho, t, out=out.production_time)
    np.divide(cost, np.abs(r, out=t), out=out.present_value)
    return done, in_reach


def _second_step(items: Items, rtol: float, out: Results, rows: Index) -> Mask:
    t, cost, rho, a, done = newton.second_step(out.cycle_time[rows], *items, rtol)
    put(out[:7], rows, (*describe(t, items.demand * t, cost, items.interest_rate, rho, a), 2))
    return np.asarray(done)


def _iterate(
    items: Items, start: Floats | float, rtol: float, max_iter: int, out: Results, rows: Index
) -> None:
    D, H, K, r, S = items
    rho, a = newton.shares(D, S)
    g, t0 = newton.classic_cycle(D, H, K, a)
    eps = r * t0
    u, bound = newton.starting_point(start, t0, eps, rho, a)
    steps = np.zeros(len(u), np.int32)
    converged = np.zeros(len(u), np.bool_)

    active = np.flatnonzero(np.isfinite(u))
    for step in range(1, max_iter + 1):
        if not len(active):
            break
        moved, done = newton.newton_step(u[active], bound[active], eps[active], rho[active], a[active], rtol)
        u[active], steps[active], converged[active] = moved, step, done
        active = active[~done & np.isfinite(moved)]

    t = t0 * u
    cost = newton.optimal_cost(t, g, K, r, rho)
    put(out, rows, (*describe(t, D * t, cost, r, rho, a), steps, Status.OK))
    solved = converged & newton.solved_in_range(t, cost, g, t0, D, r, a)
    mark_unsolved(out, rows[~solved], Status.NOT_CONVERGED)


def iterates(items: Items, steps: int) -> list[Floats]:
    """The solver's start and the cycle after each of `steps` steps, for showing its work."""
    D, H, K, r, S = items
    with np.errstate(all="ignore"):
        rho, a = newton.shares(D, S)
        t0 = newton.classic_cycle(D, H, K, a)[1]
        u, bound = newton.starting_point(np.nan, t0, r * t0, rho, a)
        cycles = [t0 * u]
        for _ in range(steps):
            u = newton.newton_step(u, bound, r * t0, rho, a, 0.0)[0]
            cycles.append(t0 * u)
    return cycles
