"""The equations in plain float64, written without regard to the kernels."""

import numpy as np


def box_lags(n1, a1, a2, a3=1, n2=0):
    half = a1 // 2
    across = range(-(a2 // 2), a2 // 2 + 1) if a3 > 1 else range(a2)
    lags = [i + n1 * (j + n2 * k) for k in range(a3) for j in across for i in range(-half, half + 1)]
    return np.array(sorted(lag for lag in lags if lag > 0))


def points(data, lags, helix):
    """Each sample's index, value, the data under the filter, and under the reversed filter."""
    reach = max(lags)
    streams = [data.ravel()] if helix else data.reshape(-1, data.shape[-1])
    indices = np.ndindex(data.shape)
    for stream in streams:
        padded = np.concatenate([np.zeros(reach), stream])
        for t in range(len(stream)):
            yield next(indices), t, padded[t + reach], padded[t + reach - lags], padded[t], padded[t + lags]


def box_offsets(a1, a2, a3=1):
    """Steps back in sections, traces and samples, in order of lag."""
    across = range(-(a2 // 2), a2 // 2 + 1) if a3 > 1 else range(a2)
    box = [(k, j, i) for k in range(a3) for j in across for i in range(-(a1 // 2), a1 // 2 + 1)]
    return np.array([offset for offset in box if offset > (0, 0, 0)])


def box_points(cube, offsets):
    """As `points`, with zeros beyond every side of the cube. The index counts traces, whatever their section."""
    margin = 2 * np.abs(offsets).max()
    padded, last = np.pad(cube.astype("f8"), margin), offsets[-1]
    for k, j, t in np.ndindex(cube.shape):
        here = np.array([k, j, t]) + margin
        u, v = (padded[tuple(places.T)] for places in (here - offsets, here - last + offsets))
        yield (k * cube.shape[1] + j, t), t, cube[k, j, t], u, padded[tuple(here - last)], v


def gapped_points(data, order, gaps):
    """As `points`, along traces, with a gap for each sample."""
    for (x, t), d in np.ndenumerate(data):
        times = t - int(gaps[x, t]) - np.arange(1, order + 1)
        yield (x, t), t, d, np.where(times < 0, 0, data[x, times.clip(0)]).astype("f8"), None, None


def fixed_gamma(data, lags, eps=None, lambdas=(), helix=False, symmetric=False, walk=None):
    """The residual and the filters. `walk` stands in for `points`."""
    residual, filters = np.zeros(data.shape), np.zeros((*data.shape, len(lags)))
    a = np.zeros(len(lags))
    for index, t, d, u, oldest, v in walk or points(data, lags, helix):
        if eps:
            g, b = eps**2, a * (t >= max(lags))
            if t < max(lags):
                residual[index], a = d, b
                continue
        else:
            g, b = 0, np.zeros(len(lags))
            for axis, weight in enumerate(lambdas, 1):
                before = list(index)
                before[-axis] -= 1
                g += weight**2 * (axis == 1 or before[-axis] >= 0)
                b += weight**2 * filters[tuple(before)] * (before[-axis] >= 0)
            b /= g
        residual[index] = g * (d + u @ b) / (g + u @ u)
        rows, targets = (np.array([u, v]), [d, oldest]) if symmetric else (u[None], [d])
        filters[index] = a = np.linalg.solve(rows.T @ rows + g * np.eye(len(b)), g * b - rows.T @ targets)
    return residual, filters


def lend(own, previous, t, memory):
    """The filter and count that a sample starts from, under memory=."""
    other = previous[t + 6] if previous and len(memory) > 1 and t + 6 < len(previous) else None
    if other is None:
        return own
    share = memory[1] / sum(memory) if own[-1] else 1
    return (1 - share) * own + share * other


def unit_free_helix(data, lags, memory):
    residual, state, level, previous, current = np.zeros(data.shape), np.zeros(len(lags) + 1), 0, [], []
    for index, _, d, u, _, _ in points(data, lags, helix=True):
        if index[-1] == 0 and len(memory) > 1:
            state, level, previous, current = 0 * state, 0, current, []
        state = lend(state, previous, index[-1], memory).copy()
        state[-1] += 1
        n = min(sum(memory), len(lags) + state[-1] / 4)
        residual[index] = e = d + u @ state[:-1]
        g = n * ((level + u @ u / len(lags)) / 2 + e * e / 32)
        state[:-1] -= e * u / (g + u @ u)
        level += (d * d - level) / 32
        current.append(state)
    return residual


def unit_free_box(cube, offsets, memory):
    """helix=n: near coefficients learn faster, and every 8 samples the filter leans on one from 23 samples later."""
    n1, size = cube.shape[-1], len(offsets)
    pace = np.array([0.5 ** (abs(i).bit_length() + (k + abs(j)).bit_length()) for k, j, i in offsets.tolist()])
    n, share = sum(memory) / 4 * pace.sum() / size, 8 * memory[1] / (memory[0] + 8 * memory[1])
    residual, previous, current = np.zeros((cube.size // n1, n1)), [], []
    for (x, t), _, d, u, _, _ in box_points(cube, offsets):
        if t == 0:
            state, level, previous, current = np.zeros(size + 1), 0, current, []
        if t % 8 == 0 and t + 23 < len(previous):
            state = state + (previous[t + 23] - state) * (share if t else 1)
        residual[x, t] = e = d + u @ state[:-1]
        energy = u @ (pace * u)
        g = n * ((level + energy / pace.sum()) / 2 + e * e / 32)
        state = state + np.append(-e * pace * u / (g + energy), 1)
        level += (d * d - level) / 32
        current.append(state)
    return residual.reshape(cube.shape)


def lattice(data, order, memory, gap=0):
    """`gap` may have a value for each sample."""
    gaps = np.broadcast_to(gap, data.shape)
    gap = np.any(gap)
    residual, previous, leak = np.zeros(data.shape), [], 1 - 1 / 48
    for x, trace in enumerate(data.astype("f8")):
        state, current = np.zeros(2 * order + 1), []
        backward, power, peak, age = np.zeros(order), np.zeros(order), 0, 0
        for t, d in enumerate(trace):
            state = lend(state, previous, t, memory).copy()
            k, w = state[:order], state[order:-1]
            state[-1] += 1
            n = min(sum(memory), 2 * order + state[-1] / 2 if gap else order / 2 + state[-1] / 4)
            residual[x, t] = d + (w if gap else k) @ backward
            f = entering = trace[t - gaps[x, t]] if t >= gaps[x, t] else 0
            peak, age, miss = max(abs(d), abs(f), peak * leak**0.5), age * leak + 1, d
            white = peak**2 / 8192
            for m in range(order):
                b, backward[m] = backward[m], entering
                now = f * f + b * b + white
                power[m] = power[m] * leak + now
                g = n * power[m] / age
                miss += w[m] * b
                w[m] -= (miss * b + w[m] * white) / (g / 2 + now + miss**2 * n / 32)
                f, entering, k[m] = f + k[m] * b, b + k[m] * f, (g * k[m] - 2 * f * b) / (g + now)
            current.append(state)
        previous = current
    return residual
