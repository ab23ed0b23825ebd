from pathlib import Path

import numpy as np
import pytest

from joulefem.base.checkpoint import Arrays, read_checkpoint
from joulefem.base.errors import DamagedError
from joulefem.fem.io.states import Values, fill, to_arrays, values_of
from joulefem.fem.unknowns import NODES, WHOLE, Layout, Unknown

UNKNOWNS = (Unknown("theta", place="inside"), Unknown("phi"), Unknown("speed", place=WHOLE))


def on(nodes):
    """A rank's stack of two states, each value a function of its node's number."""
    numbers = {NODES: nodes, "inside": nodes[nodes % 2 == 0]}
    layout = Layout(UNKNOWNS, {NODES: nodes.shape, "inside": (3, len(numbers["inside"]))})
    states = np.zeros((2, layout.size))
    layout.view(states, "theta")[:] = np.arange(6).reshape(2, 3, 1) + 10 * numbers["inside"]
    layout.view(states, "phi")[:], layout.view(states, "speed")[:] = np.sqrt(nodes), 7
    return layout, states, numbers


def written(*of_ranks):
    return [Arrays(to_arrays(values_of(la, y), numbers)) for la, y, numbers in map(on, of_ranks)]


@pytest.mark.parametrize("seed", range(5))
def test_any_ranks_read_what_any_others_wrote(seed):
    random = np.random.default_rng(seed)
    order, cut = random.permutation(20), random.integers(1, 19)
    parts = written(order[: cut + 1], order[cut:])
    layout, states, numbers = on(random.permutation(20)[:12])
    read = np.zeros_like(states)
    fill(values_of(layout, read), parts, numbers)
    assert read.tolist() == states.tolist()


def test_a_missing_node_or_another_shape_is_a_misfit():
    layout, states, numbers = on(np.arange(6))
    with pytest.raises(DamagedError, match="does not fit"):
        fill(values_of(layout, states), written(np.arange(5)), numbers)
    with pytest.raises(DamagedError, match="does not fit"):
        fill(values_of(layout, states[0]), written(np.arange(6)), numbers)


def test_it_reads_the_turbines_checkpoint():
    stored = read_checkpoint(Path(__file__).parents[1] / "fixtures/v1/vawt/checkpoint")
    nodes, name = np.array([5, 0, 17]), next(n for n in stored.parts[0] if n != NODES)
    wanted = stored.joined(name, NODES)[nodes]
    read = np.zeros_like(wanted)
    fill({name: Values(read, NODES, axis=0)}, stored.parts, {NODES: nodes})
    assert read.tolist() == wanted.tolist()
