"""The equations on whole arrays, for NumPy and for JAX. `xp` is one or the other."""

from peers import work as w


def rates(xp, c, x, current, load, leak):
    """The state's derivative, and the manifold's stiffness −Φ2."""
    c = dict(zip(w.COEFFICIENTS, c, strict=True))
    cathode, nitrogen, speed, manifold = x
    ratio = xp.minimum(c["c11"] / cathode, 1.0)
    expansion = ratio ** c["c12"]
    subsonic = c["c17"] * ratio / expansion * xp.sqrt(1 - expansion)
    outflow = c["c3"] / c["kappa"] * xp.where(ratio > c["c19"], subsonic, c["c20"])
    heating, drop = (manifold / c["c11"]) ** c["c12"] - 1, manifold - cathode
    stiffness = c["c14"] * (1 + c["c15"] * heating)
    return (
        (c["c1"] + c["c8"]) * drop - outflow * (cathode - c["c2"]) - c["c4"] * load,
        c["c8"] * drop - outflow * nitrogen,
        c["c13"] * current - c["c9"] * speed - c["c10"] * c["A"] * heating,
        stiffness * (c["A"] * speed - c["c16"] * drop - leak),
    ), stiffness


def start(x, readings):
    """The observer's state and the totals, each shaped as a reading is."""
    zero, (y1, y4) = 0 * readings[0], readings
    channels = tuple((y, zero, zero + w.INITIAL_GAIN) for y in (y1, y4))
    observer = channels, (0.8 * x[1], 0.8 * x[2]), zero, (y1, zero), zero
    early = zero, zero, zero, zero + w.ONSET, zero + w.ARMED, zero, zero == 0
    return observer, w.Totals(*early, (zero,) * 4, (zero,) * 4)


def observe(xp, nominal, observer, readings, current):
    channels, hidden, theta, (d0, d1), estimate = observer
    y1, y4 = readings
    (w1, *hidden_rates, w4), stiffness = rates(xp, nominal, (y1, *hidden, y4), current, theta, 0.0)
    moved = []
    for (z, phi, gain), y, predicted in zip(channels, readings, (w1, w4), strict=True):
        sign = xp.sign(y - z)
        injection = 2 * xp.sqrt(gain * abs(y - z)) * sign + phi
        raised = gain + w.DT * w.ADAPTATION * abs(sign)
        moved.append((z + w.DT * (predicted + injection), phi + w.DT * 4 * gain * sign, raised))
    sign = xp.sign(d0 - y1)
    return (
        tuple(moved),
        tuple(z + w.DT * rate for z, rate in zip(hidden, hidden_rates, strict=True)),
        theta - w.DT * w.PARAMETER_GAIN * (w1 - d1),
        (
            d0 + w.DT * (d1 - xp.sqrt(w.BOUND * abs(d0 - y1)) * sign),
            d1 - w.DT * 1.1 * w.BOUND * sign,
        ),
        estimate + w.SMOOTHING * (-injection / stiffness - estimate),
    )


def tally(xp, totals, k, x, saturation, load, leak, before, after):
    def since(start, holds, length):
        return xp.where(~holds & (start <= k) & (k - start < length), k + 1.0, start)

    ((z1, _, _), _), (z2, z3), theta, _, _ = before
    truths = x[1], x[2], x[0] - x[1] - saturation, load
    errors = [a - b for a, b in zip((z2, z3, z1 - z2 - saturation, theta), truths, strict=True)]
    scored, error = k >= w.SCORED, after[-1] - leak
    return w.Totals(
        totals.total + scored * error,
        totals.squares + scored * error**2,
        xp.maximum(totals.peak, scored * abs(error)),
        since(totals.converged, abs(error) <= w.FAULT_BAND, w.CONVERGENCE_HOLD),
        since(totals.alarmed, abs(after[-1]) > w.THRESHOLD, w.ALARM_HOLD),
        after[0][1][2],
        totals.in_range & (x[2] > 0) & (truths[2] > 0),
        tuple(s + scored * e**2 for s, e in zip(totals.signal_squares, errors, strict=True)),
        tuple(
            since(s, abs(e) <= w.SIGNAL_BAND * abs(t), w.CONVERGENCE_HOLD)
            for s, e, t in zip(totals.settled, errors, truths, strict=True)
        ),
    )
