"""Vanderbei's LOQO method on the simplex, started and stopped as R's Synth has it.

It minimises ``c'x + x'Hx / 2`` with ``H = A'A`` and ``c = -A'b``, under ``x - g = 0``,
``x + t = 1``, ``sum(x) - w = 1`` and ``w + p = 0``. The slacks g, t, w, p are non-negative, with
duals z, s, v, q; y is the dual of the sum. The loose stop is part of Synth's answer.
"""

import math

import numpy as np

from panelsc.arrays import Floats
from panelsc.solvers.compiled import kernel
from panelsc.solvers.predictor_weights.woodbury import factor, is_singular, refine, row_dot, solve

_MAX_STEPS = 1000
# Beyond this spread in 1/d, a solve is less accurate than R's dense one until it is refined.
_REFINE_ABOVE = 1e3


@kernel
def solve_weights(
    donors: Floats,
    target: Floats,
    outcomes: Floats,
    observed: Floats,
    settings: Floats,
    x: Floats,
    point: Floats,
) -> float:
    """Fill `x` with the donor weights for ``V = |point| / sum|point|``.

    Return the mean of ``(observed - outcomes @ x)**2``, or NaN if a system was singular.
    `settings` holds the margin to the boundary, the tolerance on the duality gap, and the floor
    on the starting values.
    """
    k, n = donors.shape
    margin, tolerance, floor = settings[0], settings[1], settings[2]
    rows, lower, work = np.empty((k, n)), np.empty((k + 1, k)), np.empty((16, n))
    g, z, s, t, c, hx, a, d = work[0], work[1], work[2], work[3], work[4], work[5], work[6], work[7]
    dx, dg, dz, ds, dt, scratch = work[8], work[9], work[10], work[11], work[12], work[13]
    inverse_d = work[14]
    system = (rows, d, inverse_d, lower, work[15])

    scale = gram_bound = 0.0
    for i in range(k):
        scale += abs(point[i])
    for j in range(n):
        c[j], d[j] = 0.0, 1.0
    for i in range(k):
        root, total = math.sqrt(abs(point[i]) / scale), 0.0
        for j in range(n):
            rows[i, j] = root * donors[i, j]
            c[j] -= rows[i, j] * root * target[i]
            total += abs(rows[i, j])
        gram_bound += total * total

    y = solve(system, factor(system, 1.0, scratch), c, 1.0, x)
    v = w = q = p = max(abs(y), floor)
    mu = v * w + p * q
    for j in range(n):
        g[j] = z[j] = s[j] = max(abs(x[j]), floor)
        t[j] = max(abs(1 - x[j]), floor)
        mu += z[j] * g[j] + s[j] * t[j]
    mu /= 2 * (n + 1)

    for _ in range(_MAX_STEPS):
        quadratic = linear = sum_s = sum_x = 0.0
        for j in range(n):
            hx[j] = 0.0
            linear, sum_s, sum_x = linear + c[j] * x[j], sum_s + s[j], sum_x + x[j]
        for i in range(k):
            total = row_dot(rows, i, x)
            quadratic += total * total
            for j in range(n):
                hx[j] += total * rows[i, j]
        primal, dual = linear + quadratic / 2, y - quadratic / 2 - sum_s
        if abs(primal - dual) <= tolerance * (abs(primal) + 1):
            break

        for j in range(n):
            d[j] = z[j] / g[j] + s[j] / t[j]
        e = 1 / (v / w + q / p)
        pivot = factor(system, e, scratch)
        if is_singular(system, pivot, e, gram_bound):
            return np.nan
        spread = 0.0
        for j in range(n):
            spread += inverse_d[j]

        rho, alpha, beta = 1 - sum_x + w, -w - p, y + q - v
        dw = dv = dp = dq = dy = theta = first_theta = 0.0
        for j in range(n):
            dg[j] = dz[j] = ds[j] = dt[j] = 0.0
        # The predictor is the corrector with no centring and no direction before it.
        for corrector in range(2):
            centre = mu * corrector
            gamma_w, gamma_q = (centre - dw * dv) / v - w, (centre - dq * dp) / p - q
            beta_hat, alpha_hat = beta - v * gamma_w / w, alpha - p * gamma_q / q
            shift = beta_hat - q * alpha_hat / p
            # Until the solve, dg and dt hold the targets of z and s, and dz and ds the residuals.
            for j in range(n):
                dg[j] = (centre - dz[j] * dg[j]) / g[j] - z[j]
                dz[j] = (g[j] - x[j]) * z[j] / g[j] + dg[j]
            for j in range(n):
                dt[j] = (centre - ds[j] * dt[j]) / t[j] - s[j]
                ds[j] = (1 - x[j] - t[j]) * s[j] / t[j] - dt[j]
            for j in range(n):
                a[j] = (c[j] + hx[j] - y) - z[j] + s[j] - dz[j] - ds[j]
            dy = solve(system, pivot, a, rho - e * shift, dx)
            if spread > _REFINE_ABOVE:
                dy = refine(system, pivot, e, a, rho - e * shift, dx, dy, scratch)
            dw = -e * (shift + dy)
            dq = q * (dw - alpha_hat) / p
            dv, dp = v * (gamma_w - dw) / w, p * (gamma_q - dq) / q
            for j in range(n):
                dz[j] -= z[j] * dx[j] / g[j]
                dg[j] = g[j] * (dg[j] - dz[j]) / z[j]
                a[j] = min(dg[j] / g[j], dz[j] / z[j])
            for j in range(n):
                ds[j] = s[j] * dx[j] / t[j] - ds[j]
                dt[j] = t[j] * (dt[j] - ds[j]) / s[j]
                scratch[j] = min(dt[j] / t[j], ds[j] / s[j])
            worst = min(min(min(dw / w, dv / v), min(dp / p, dq / q)), -1.0)
            for j in range(n):
                worst = min(worst, min(a[j], scratch[j]))
            first_theta, theta = theta, (margin - 1) / worst

        for j in range(n):
            x[j] += theta * dx[j]
            g[j] += theta * dg[j]
            t[j] += theta * dt[j]
        for j in range(n):
            z[j] += theta * dz[j]
            s[j] += theta * ds[j]
        y, v, w = y + theta * dy, v + theta * dv, w + theta * dw
        p, q = p + theta * dp, q + theta * dq
        shrink = (first_theta - 1) / (first_theta + 10)
        mu *= shrink * shrink

    loss = 0.0
    for period in range(len(observed)):
        gap = observed[period] - row_dot(outcomes, period, x)
        loss += gap * gap
    return loss / len(observed)
