"""Chooses time blocks. Averaging loses nothing where the exact prices are constant."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.model.blocks import Averaged, Blocks, Group, Outage
from bbha_mpi.tesp.shortcuts.parameters import BLOCKS

MAX_BOUNDARIES = 500  # tried in one search for two at once


def first_blocks(case: Case) -> Blocks:
    """Before any prices are known: the hardest scenario's peak and the rest of its cycle."""
    net = case.net_load_mw
    hardest = int(np.argmax(net.max(axis=1) + net.mean(axis=1)))
    excess = np.maximum(net[hardest] - net[hardest].mean(), 0)
    peak = Group((hardest,), _best_arc(excess[:, None])[0])
    others = tuple(k for k in range(len(net)) if k != hardest)
    return Blocks((peak, Group(others, (0,))) if others else (peak,))


def refine(
    case: Case,
    blocks: Blocks,
    detail: Arrays,
    value: Callable[[Blocks], float],
    target: float,
    most_states: int,
) -> tuple[Blocks, bool]:
    """Split blocks and add outages until their `value` reaches `target`. Say whether it did."""
    start, reached = blocks, value(blocks)

    def options_after(last: Blocks) -> list[Blocks]:
        return [new for new in _refinements(case, last, detail) if new.states <= most_states]

    while reached < target:
        if not (options := options_after(blocks)):
            return blocks, False
        if blocks.states >= BLOCKS.careful_states:
            options = [_leap(blocks, options_after)]
        reached, best = max((value(option), -k) for k, option in enumerate(options))
        blocks = options[-best]
    if start.states + 2 < blocks.states <= BLOCKS.careful_states:  # some splits may now be idle
        for number, group in enumerate(blocks.groups):
            old = {t for g in start.groups if group.scenarios[0] in g.scenarios for t in g.starts}
            for boundary in sorted(set(group.starts) - (old if len(old) > 1 else set())):
                starts = tuple(t for t in blocks.groups[number].starts if t != boundary)
                if len(starts) > 1:
                    merged = _with_groups(blocks, number, Group(group.scenarios, starts))
                    blocks = merged if value(merged) >= target else blocks
    return blocks, True


def _leap(blocks: Blocks, options_after: Callable[[Blocks], list[Blocks]]) -> Blocks:
    """Many refinements at once, of each kind in turn. An LP for each would take too long."""
    enough, turn = BLOCKS.leap * blocks.states, 0
    while blocks.states < enough and (options := options_after(blocks)):
        blocks, turn = options[turn % len(options)], turn + 1
    return blocks


def _refinements(case: Case, blocks: Blocks, detail: Arrays) -> Iterator[Blocks]:
    """The most promising new outage, split in time, and scenario set apart."""
    block_of = Averaged(case, replace(blocks, outages=())).block_of
    held = {(block_of[s, t], corridor) for s, t, corridor in blocks.outages}
    for row in detail["outages"][np.argsort(-detail["outages"][:, -1], kind="stable")]:
        outage = Outage(*row[:3].astype(int).tolist())
        if (block_of[outage[:2]], outage.line) not in held:
            yield replace(blocks, outages=(*blocks.outages, outage))
            break
    price, weight = detail["price"], case.repeats
    noise = 1e-12 * float(np.einsum("s,stb,stb->", weight, price, price))
    splits: list[tuple[float, Blocks]] = []
    partings: list[tuple[float, Blocks]] = []
    for number, group in enumerate(blocks.groups):
        members = list(group.scenarios)
        total = weight[members].sum()
        mean = np.tensordot(weight[members] / total, price[members], 1)
        starts, gain = _best_split(mean, group)
        splits.append((gain * total, _with_groups(blocks, number, Group(group.scenarios, starts))))
        if len(members) > 1:
            apart = weight[members] * ((price[members] - mean) ** 2).sum(axis=(1, 2))
            apart /= 1 - weight[members] / total + 1e-12
            odd = members[int(np.argmax(apart))]
            alone = Group((odd,), _best_arc(price[odd])[0])
            rest = Group(tuple(k for k in members if k != odd), group.starts)
            if len(group.starts) > 1:  # keeps the new blocks a refinement of the old
                alone = Group((odd,), group.starts)
            partings.append((float(apart.max()), _with_groups(blocks, number, alone, rest)))
    for options in (splits, partings):
        gain, best = max(options, key=lambda option: option[0], default=(0.0, blocks))
        if gain > noise:
            yield best


def _with_groups(blocks: Blocks, number: int, *groups: Group) -> Blocks:
    return replace(blocks, groups=(*blocks.groups[:number], *groups, *blocks.groups[number + 1 :]))


def _best_split(signal: Array, group: Group) -> tuple[tuple[int, ...], float]:
    """The boundary that takes most from the squared error of the blocks' means, and how much."""
    if len(group.starts) == 1:
        return _best_arc(signal)
    periods = len(signal)
    best = (group.starts, 0.0)
    for start, end in zip(group.starts, np.roll(group.starts, -1), strict=True):
        length = (end - start) % periods
        if length > 1:
            inside = signal[(start + np.arange(length)) % periods]
            drift = np.cumsum(inside - inside.mean(axis=0), axis=0)[:-1]
            before = np.arange(1, length)
            gain = (drift**2).sum(axis=1) * length / (before * (length - before))
            if gain.max() > best[1]:
                boundary = int(start + before[np.argmax(gain)]) % periods
                best = (tuple(sorted((*group.starts, boundary))), float(gain.max()))
    return best


def _best_arc(signal: Array) -> tuple[tuple[int, ...], float]:
    """The same for a whole cycle, which takes two boundaries to split."""
    periods = len(signal)
    drift = np.cumsum(signal - signal.mean(axis=0), axis=0)
    bend = np.abs(np.roll(signal, -1, axis=0) - signal).sum(axis=1)
    ends = np.sort(np.argsort(-bend, kind="stable")[:MAX_BOUNDARIES])
    gram = drift[ends] @ drift[ends].T
    length = np.abs(ends[:, None] - ends)
    distance = np.diag(gram)[:, None] + np.diag(gram) - 2 * gram
    gain = np.where(length > 0, distance * periods / np.maximum(length * (periods - length), 1), 0)
    if gain.max() <= 0:
        return (0,), 0.0
    pair = np.unravel_index(np.argmax(gain), gain.shape)
    return tuple(sorted(int(ends[k] + 1) % periods for k in pair)), float(gain.max())
