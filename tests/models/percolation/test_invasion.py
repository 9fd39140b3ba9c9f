from pathlib import Path

import numpy as np
import pytest

import mcsuite
from mcsuite import InputError, Streams
from mcsuite.models.percolation.invasion import Invasion
from tests.helpers import errors_off, run
from tests.oracles import philox
from tests.oracles.invasion import invade

THROATS = "from to pressure\nin a 5\nin b 2\nb c 3\na out 1\nc out 7\nb d 4\nd a 6\nb e 1\n"


@pytest.mark.parametrize("trapping", [False, True])
@pytest.mark.parametrize("invades", ["sites", "bonds"])
@pytest.mark.parametrize(
    "settings",
    [
        {"L": 2, "boundary": "cylinder"},
        {"L": 9},
        {"L": 2, "aspect": 8},
        {"L": 8, "aspect": 1.5, "boundary": "cylinder"},
        {"L": 4, "lattice": "kagome", "boundary": "cylinder"},
        {"L": 4, "lattice": "cubic"},
        {"L": 7, "lattice": "delaunay"},
        {"L": 40, "lattice": "erdos_renyi", "degree": 2},
    ],
    ids=str,
)
def test_an_invasion_is_the_oracles(settings, invades, trapping):
    point, streams = Invasion(**settings, invades=invades, trapping=trapping), Streams(3, range(6))
    values, accepted = point.sample(streams), []
    for number, key in enumerate(streams.keys):
        [(graph, _)] = point._faced(point._undiluted(key).graph, streams.keys[[number]])
        faces, by_bonds = [face.tolist() for face in graph.faces], invades == "bonds"
        words = philox.words(key, 0, len(graph.bonds) if by_bonds else graph.sites)
        thresholds = np.array([(word >> 11) / 2**53 for word in words])
        invaded, taken, trapped = invade(
            graph.sites, graph.bonds.tolist(), faces, thresholds, by_bonds, trapping
        )
        replayed = point.replay(Streams(3, range(number, number + 1)))
        assert set(np.flatnonzero(replayed.occupied).tolist()) == invaded
        assert not by_bonds or replayed.bonds.tolist() == graph.bonds[sorted(taken)].tolist()
        assert values["invaded"][number] == len(invaded)
        assert values["spanning"][number] == bool(invaded & set(faces[1]))
        if values["spanning"][number]:
            assert values["breakthrough_threshold"][number] == thresholds[taken].max(initial=0)
        assert not trapping or values["trapped"][number] == len(trapped)
        accepted += thresholds[taken].tolist()
    assert values["accepted"].tolist() == np.histogram(accepted, 100, (0, 1))[0].tolist()


def test_breakthrough_is_at_the_threshold_of_percolation():
    """By duality, a box one site longer than it is wide has its median there exactly."""
    ds = run("invasion", L=16, aspect=17 / 16, invades="bonds", measure="paths", realisations=4000)
    assert abs(errors_off(mcsuite.estimate(ds), "breakthrough_threshold", 0.5)) < 4
    assert mcsuite.show(ds, view="backbone").get_legend()


@pytest.mark.parametrize(("trapping", "invaded"), [(False, 7), (True, 6)])
def test_a_networks_weights_are_its_thresholds(trapping, invaded):
    """The dead end e has the lowest threshold, but the defender there has no way out."""
    Path("throats.txt").write_text(THROATS)
    settings = {"lattice": "throats.txt:weights=pressure", "source": "in", "target": "out"}
    found = mcsuite.estimate(run("invasion", **settings, trapping=trapping, realisations=2))
    assert (found.breakthrough_threshold.item(), found.invaded.item()) == (5, invaded)


def test_a_store_knows_a_network_by_its_weights_too():
    Path("throats.txt").write_text(THROATS)
    settings = {"lattice": "throats.txt:weights=pressure", "store": "s", "realisations": 2}
    run("invasion", **settings)
    Path("throats.txt").write_text(THROATS.replace("7", "8"))
    with pytest.raises(InputError, match="different ensemble"):
        run("invasion", **settings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"boundary": "periodic"}, 'boundary="cylinder" or'),
        ({"source": 3}, "your own network"),
        ({"lattice": [[0, 1], [1, 2]], "source": 7}, "no site '7'"),
        ({"lattice": [[0, 1], [1, 2]], "source": 1, "target": 1}, "different sites"),
    ],
)
def test_bad_values_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        run("invasion", **settings)
