"""The corridors and DC lines on the map: what is new, how full each is, and which cost money."""

from collections.abc import Iterator

import numpy as np

from bbha_mpi.output.page import BLUE, Spec
from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.faults import some_of
from bbha_mpi.tesp.results import congestion
from bbha_mpi.tesp.results.outage_loading import binding_after_outages
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.results.pages import words
from bbha_mpi.tesp.results.pages.positions import middles

LOADINGS = (
    (0.0, "#c9ced6", "up to 50%"),
    (0.5, "#8b95a3", "50 to 90%"),
    (0.9, "#39424f", "over 90%"),
)
CONGESTED, AFTER_AN_OUTAGE, DIRECT = "rgba(207,52,52,.3)", "rgba(229,138,0,.45)", "#b79be0"


class MapLines:
    """Each line keeps its place from one stage to the next."""

    def __init__(self, outcome: Outcome, xy: Array, scale: float) -> None:
        self._outcome, self._case, self._scale = outcome, outcome.case, scale
        lines, counts = outcome.case.lines, np.hstack(outcome.in_service)
        self._bought_mw = np.zeros(counts.shape)
        for item in outcome.of_kind("rating_mw", "link_mw"):
            self._bought_mw[item.stage :, item.line(outcome.case)] += item.amount
        self._counts, self._is_there = counts, (counts > 0) | (self._bought_mw > 0)
        self._is_direct = np.arange(len(lines)) >= lines.corridors
        ends, is_drawn = np.c_[lines.start, lines.end], self._is_there.any(axis=0)
        self._middles = np.zeros((len(lines), 2))
        self._middles[is_drawn] = middles(xy, ends[is_drawn])
        gaps = np.full(self._middles.shape, np.nan)
        self._paths = np.stack([xy[lines.start], self._middles, xy[lines.end], gaps], axis=1)
        self._loading = congestion.loading(outcome)
        self._time_congested = outcome.mean(congestion.is_congested(outcome, self._loading))

    def _trace(self, which: Array, name: str, colour: str, width: float, **style: object) -> Spec:
        x, y = self._paths[which].reshape(-1, 2).T
        line = {"color": colour, "width": width} | style
        return {"x": x, "y": y, "name": name, "mode": "lines", "line": line, "hoverinfo": "skip"}

    def traces(self, stage: int) -> Iterator[Spec]:
        outcome, scale, is_there = self._outcome, self._scale, self._is_there[stage]
        count = self._counts[stage]
        new = np.minimum(outcome.added[stage], count)
        peak = self._loading[self._case.stage == stage].max(axis=(0, 1))
        congested = self._time_congested[stage]
        lost = binding_after_outages(outcome, stage) if self._case.is_secure else {}
        binds = np.isin(np.arange(len(count)), list(lost))
        yield self._trace(congested > 0, "congested, at a cost", CONGESTED, 5 + 7 * scale)
        yield self._trace(binds, "binds after an outage", AFTER_AN_OUTAGE, 4 + 6 * scale)
        yield self._trace((new > 0) | (self._bought_mw[stage] > 0), "new", BLUE, 2 + 4 * scale)
        level = np.searchsorted([least for least, _, _ in LOADINGS], peak, "right").clip(1) - 1
        for k, (_, colour, name) in enumerate(LOADINGS):
            which = (count > new) & ~self._is_direct & (level == k)
            yield self._trace(which, f"existing, loaded {name}", colour, 0.4 + 1.2 * scale)
        yield self._trace(is_there & self._is_direct, "DC line", DIRECT, 1 + scale, dash="dash")
        texts = [
            "\n".join(self._figures(k, stage, new[k], peak[k], congested[k], lost.get(k, [])))
            for k in np.flatnonzero(is_there).tolist()
        ]
        x, y = self._middles[is_there].T
        points = {"mode": "markers", "marker": {"size": 8, "opacity": 0}, "showlegend": False}
        yield {"x": x, "y": y, "hovertext": texts, "hoverinfo": "text"} | points

    def _figures(
        self, line: int, stage: int, new: int, peak: float, congested: float, lost: list[int]
    ) -> Iterator[str]:
        yield words.where(self._case, line)
        if count := self._counts[stage, line]:
            noun = "DC link" if self._is_direct[line] else "circuit"
            yield f"{words.counted(count, noun)}, {new} new"
        if bought_mw := self._bought_mw[stage, line]:
            yield f"{words.figure(bought_mw)} MW added"
        yield f"peak loading {peak:.1%}"
        if congested:
            yield f"congested {words.share(congested)} of the time"
        if lost:
            yield f"binds after a loss on {some_of([self._case.lines.label(k, '–') for k in lost])}"
