"""A resumed run is the same run."""

import numpy as np
import pytest
from support import INPUTS, result_in

from bbha_mpi import solve
from bbha_mpi.benders.trust_region import TrustRegion
from bbha_mpi.run import checkpoint
from bbha_mpi.run.closing import Closing
from bbha_mpi.tesp.planning.allowance_market import Market


@pytest.mark.slow
def test_it_goes_on_from_its_prices_and_its_place_in_the_relaxation(tmp_path, monkeypatch):
    monkeypatch.setattr(Closing, "explain", lambda *_: None)
    solve("island-stages", method="bbha", max_iterations=1, out=tmp_path)
    saved = checkpoint.read(tmp_path / "checkpoint.h5").state.memory
    prices, steps, band, step = [], [], Market.band, TrustRegion.step

    def note_price(market, *arguments):
        prices.append(market.price.copy())
        return band(market, *arguments)

    def note_step(region, plans, best, radius, *arguments):
        steps.extend([(best.point, radius)] * bool((plans[0] < plans[1]).all()))
        return step(region, plans, best, radius, *arguments)

    monkeypatch.setattr(Market, "band", note_price)
    monkeypatch.setattr(TrustRegion, "step", note_step)
    solve(out=tmp_path, resume=True, method="benders", max_iterations=1)
    size = len(checkpoint.read(tmp_path / "checkpoint.h5").state.incumbent.plan)
    assert np.array_equal(prices[0], saved["price"]) and steps[0][1] == saved["radius"]
    assert np.array_equal(steps[0][0][:size], saved["centre"][:size])


def test_a_finished_run_keeps_to_a_new_time_limit(tmp_path, monkeypatch):
    solve("garver6-static", out=tmp_path)
    ends = []
    monkeypatch.setattr(Closing, "explain", lambda closing, _: ends.append(closing._end))
    monkeypatch.setattr("time.monotonic", lambda: 1000.0)
    solve(out=tmp_path, resume=True, alternatives=3, time_limit=5)
    assert 1000 < ends[0] < 1005


@pytest.mark.parametrize("lost", ["result.json", "report.html", "dispatch.csv", "trace.csv"])
def test_what_was_lost_is_written_again_as_it_was(lost, tmp_path):
    solve(INPUTS / "tables" / "cols-pypsa", out=tmp_path)
    before, files = result_in(tmp_path), {path.name for path in tmp_path.iterdir()}
    (tmp_path / lost).unlink()
    solve(out=tmp_path, resume=True)
    assert result_in(tmp_path) == before and before["baseline"] and before["warnings"]
    assert {path.name for path in tmp_path.iterdir()} == files
