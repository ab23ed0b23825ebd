"""The order of the nodes, and their shares among the ranks."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import dijkstra

import joulefem
from joulefem.app.examples import FOLDER
from joulefem.fem.moving.partition import adjacency, outwards, partition
from joulefem.geometries.vawt.rotor import Channel, build_rotor
from joulefem.verification.vawt.testbeds import meshed


@pytest.fixture(scope="module")
def grid():
    case = joulefem.load_case(FOLDER / "vawt.toml").values
    return meshed(lambda: build_rotor(case.geometry, Channel(4, 8, 8), case.reynolds_number, 2.0))


@settings(max_examples=20)
@given(seeds=st.lists(st.integers(0, 60), min_size=1, max_size=8, unique=True))
def test_nodes_are_numbered_by_their_distance_from_the_seeds(grid, seeds):
    graph = adjacency(grid.cells, len(grid.points))  # without the band, so in two pieces
    order = outwards(graph, np.array(seeds))
    np.testing.assert_array_equal(np.sort(order), np.arange(len(grid.points)))
    distance = dijkstra(graph, indices=seeds, unweighted=True, min_only=True)[order]
    np.testing.assert_array_equal(distance, np.sort(distance))


@settings(max_examples=8)
@given(ranks=st.integers(2, 16))
def test_ranks_get_like_shares_and_no_boundary_layer_is_cut_along_the_wall(grid, ranks):
    owner = partition(grid, ranks)
    assert np.bincount(owner).max() < 1.4 * len(owner) / ranks
    graph = adjacency(grid.cells, len(owner)).tocoo()
    lengths = np.linalg.norm(grid.points[graph.row] - grid.points[graph.col], axis=1)
    across_a_layer = lengths < 5e-5  # a fifth of the closest spacing along the wall
    assert across_a_layer.sum() > len(owner) + 1000  # each node is also linked to itself
    np.testing.assert_array_equal(*owner[np.array(graph.coords)[:, across_a_layer]])


@pytest.mark.parametrize("nodes_a_rank", [50, 80, 200])
def test_every_rank_gets_nodes_and_one_gets_the_whole_band(grid, nodes_a_rank):
    ranks = len(grid.points) // nodes_a_rank
    owner = partition(grid, ranks)
    np.testing.assert_array_equal(np.unique(owner), np.arange(ranks))
    assert len(np.unique(owner[np.concatenate(grid.rings())])) == 1
