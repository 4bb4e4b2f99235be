"""Brings a rate above the engine's highest down by a whole factor, a block at a time.

Every output is a weighted mean of the samples around its own moment, so nothing moves in time. The weights
are a Kaiser-windowed sinc, which passes a fifth of the new rate (100 Hz or more, far above a line's ringing)
within 0.1% and takes 65 dB off all that would alias. Beside a gap or an end the window shrinks on both sides.
An output is missing if a sample is that lies nearer to it than to its neighbours.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitord.core.samples import Samples
from monitord.core.terms import MAX_RATE_HZ

_REACH = 8
"""Output samples on each side of the window's middle."""
_CUTOFF, _KAISER_BETA = 0.35, 7.0
"""A share of the new rate, and the window's shape. By Kaiser's formula the edge spans 0.21 to 0.49."""
_BEYOND = np.inf
"""Stands before the first sample and after the last: unusable, yet no gap."""


def decimation_factor(rate_hz: float) -> int:
    return math.ceil(rate_hz / MAX_RATE_HZ)


def decimated(blocks: Iterable[Samples], factor: int) -> Iterator[Samples]:
    """Output `n` stands for the moment of input `n * factor`, however the input is cut."""
    reach = _REACH * factor
    weights = np.sinc(2 * _CUTOFF * np.arange(-reach, reach + 1) / factor)
    weights *= np.kaiser(len(weights), _KAISER_BETA)
    weights /= weights.sum()
    held = None
    for block in _with_ends(blocks, reach):
        held = block if held is None else np.concatenate((held, block))
        if len(held) >= len(weights):
            means = np.column_stack([_means(channel, weights, factor) for channel in held.T])
            held = held[len(means) * factor :]
            yield means


def _with_ends(blocks: Iterable[Samples], reach: int) -> Iterator[Samples]:
    beyond = None
    for block in blocks:
        if beyond is None:
            yield (beyond := np.full((reach, block.shape[1]), _BEYOND))
        yield block
    if beyond is not None:
        yield beyond


def _means(channel: Samples, weights: Samples, factor: int) -> Samples:
    windows = sliding_window_view(np.ascontiguousarray(channel), len(weights))[::factor]
    if np.isnan(channel).all():
        return np.full(len(windows), np.nan)
    means: Samples = np.einsum("ij,j->i", windows, weights)
    reach = len(weights) // 2
    nearest = windows[:, reach - factor // 2 :][:, :factor]
    spoilt = np.flatnonzero(~np.isfinite(means))
    means[spoilt] = np.nan
    spoilt = spoilt[~np.isnan(nearest[spoilt]).any(axis=1)]
    distance, cut = abs(np.arange(-reach, reach + 1)), windows[spoilt]
    within = distance < np.where(np.isfinite(cut), reach + 1, distance).min(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        means[spoilt] = (np.where(within, cut, 0) * weights).sum(axis=1) / (within * weights).sum(axis=1)
    return means
