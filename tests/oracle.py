"""The paper's equations (1) and (3) as printed, in 150-digit arithmetic. No algebra is the solver's."""

import mpmath as mp

mp.mp.dps = 150
# The printed equations divide by r and by S, so r = 0 and S = inf are approached instead.
NO_INTEREST, BOUGHT = mp.mpf("1e-45"), mp.mpf("1e45")


def exact(D, H, K, r, S):
    D, H, K, r, S = (mp.mpf(float(value)) for value in (D, H, K, r, S))
    return D, H, K, r or NO_INTEREST, D * BOUGHT if mp.isinf(S) else S


def total_cost(t, D, H, K, r, S):
    holding = H / r**2 * (S * -mp.expm1(-r * D * t / S) - D * -mp.expm1(-r * t))
    return (K + holding) / -mp.expm1(-r * t)


def xi(t, D, H, K, r, S):
    growth = H * D / r * (mp.exp(r * (S - D) * t / S) - mp.exp(-r * D * t / S))
    return growth - r * K - H * S / r * -mp.expm1(-r * D * t / S)


def cost_rate(t, *item):
    item = exact(*item)
    return float(item[3] * total_cost(mp.mpf(float(t)), *item))


def optimum(*item):
    """The best cycle and its cost rate, by bisection on the sign of xi."""
    item = exact(*item)
    high = mp.mpf("1e-30")
    while xi(high, *item) < 0:
        high *= 16
    low = high / 16
    for _ in range(66):
        middle = (low + high) / 2
        low, high = (middle, high) if xi(middle, *item) < 0 else (low, middle)
    return float(low), float(item[3] * total_cost(low, *item))
