import numpy as np
import pytest

from bbha_mpi.tesp.network import big_m


def spread(edges, buses):
    start, end, reach, existing = np.array(edges, float).T
    existing = existing > 0
    return big_m.angle_spread(buses, start.astype(int), end.astype(int), reach, existing, ~existing)


def test_within_an_island_it_is_the_shortest_existing_path():
    edges = [(0, 1, 5, 1), (0, 1, 3, 1), (1, 2, 4, 1), (0, 3, 6, 1), (3, 2, 6, 1), (0, 2, 1, 0)]
    assert spread(edges, 4)[-1] == 7


def test_across_islands_it_is_the_longest_other_way_and_zero_for_a_bridge():
    edges = [(0, 1, 10, 1), (0, 2, 1, 0), (1, 2, 2, 0), (2, 3, 50, 0)]
    assert spread(edges, 4).tolist() == [0, 12, 11, 0]


@pytest.mark.parametrize("seed", range(30))
def test_the_bound_for_large_networks_is_never_below_the_exact_one(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    edges = [
        (*rng.choice(8, 2, replace=False), rng.uniform(1, 9), rng.random() < 0.3) for _ in range(12)
    ]
    exact = spread(edges, 8)
    monkeypatch.setattr(big_m, "SEARCH_STEPS", 0)
    assert exact.any() and np.all(spread(edges, 8) >= exact - 1e-9)
