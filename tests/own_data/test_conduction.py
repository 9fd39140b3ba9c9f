import json
from fractions import Fraction
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import ndimage, sparse
from scipy.sparse import linalg

import mcsuite

SIGMAS = {1: 2.5, 2: 0.04, 3: 700.0}


def layered(values, axis, sides=(7, 9, 8)):
    column = np.reshape(values, [-1 if each == axis else 1 for each in range(len(sides))])
    return np.broadcast_to(column, [len(values) if a == axis else n for a, n in enumerate(sides)])


@pytest.mark.parametrize("spacing", [None, (0.5, 2, 3e-6)])
@pytest.mark.parametrize("sigmas", [SIGMAS, {1: 1e-9, 2: 1.0, 3: 1e9}, {1: 1e-30, 2: 1e-8, 3: 1}])
@pytest.mark.parametrize("normal", range(3))
def test_layers_in_series_and_in_parallel_are_exact(normal, sigmas, spacing):
    values = [3, 1, 1, 3, 3, 2, 1, 3, 2, 2, 3]
    each = np.array([sigmas[value] for value in values])
    spacing = spacing and np.clip(spacing, 0.1, None) * 1e-6
    for axis in range(3):
        found = mcsuite.backbone(
            layered(values, normal), axis, conductivity=sigmas, spacing=spacing
        )
        exact = 1 / np.mean(1 / each) if axis == normal else each.mean()
        assert found.effective_conductivity == pytest.approx(exact, rel=1e-9, abs=0)
        assert found.tortuosity_factor == pytest.approx(each.mean() / exact, rel=1e-9)


@pytest.mark.parametrize("shape", [(1,), (5,), (1, 4), (2, 1), (3, 4, 5), (1, 1, 1), (2, 2, 2)])
def test_a_uniform_block_has_its_own_conductivity(shape):
    found = mcsuite.backbone(np.ones(shape, bool), 0, conductivity="1=3", spacing=0.1)
    assert found.effective_conductivity == pytest.approx(3)
    assert found.tortuosity_factor == pytest.approx(1)
    if shape[0] > 1:
        area = np.prod(shape[1:]) * 0.1 ** (len(shape) - 1)
        assert found.conductance == pytest.approx(3 * area / (0.1 * (shape[0] - 1)))


def test_closed_pores_count_in_the_porosity_and_an_insulating_layer_stops_all():
    image = np.zeros((6, 5, 4), np.uint8)
    image[:, 0, 0] = image[2:4, 3, 2] = 1
    found = mcsuite.backbone(image, 0)
    assert found.effective_conductivity == pytest.approx(1 / 20)
    assert found.tortuosity_factor == pytest.approx(8 / 6)
    found = mcsuite.backbone(layered([1, 2, 1], 0), 0, conductivity="1=1,2=0")
    assert (found.effective_conductivity, found.tortuosity_factor) == (0, None)


def by_finite_volumes(sigma, axis, spacing, periodic):
    """The effective conductivity, from a matrix of all the voxels and its LU factors."""
    index, sigma = np.arange(sigma.size).reshape(sigma.shape), sigma + 1e-13
    matrix, drive = sparse.lil_array((sigma.size,) * 2), np.zeros(sigma.size)
    for site in np.ndindex(sigma.shape):
        for along, side in enumerate(spacing):
            half = 2 * np.prod(spacing) / side**2
            other = tuple((n + (a == along)) % sigma.shape[a] for a, n in enumerate(site))
            if other[along] or along in periodic:
                weight = half / (1 / sigma[site] + 1 / sigma[other])
                for a, b in ((site, other), (other, site)):
                    matrix[index[a], index[a]] += weight
                    matrix[index[a], index[b]] -= weight
            if along == axis and site[axis] in (0, sigma.shape[axis] - 1):
                matrix[index[site], index[site]] += half * sigma[site]
                drive[index[site]] = half * sigma[site] * (site[axis] == 0)
    current = drive @ (1 - linalg.spsolve(matrix.tocsc(), drive))
    sides = np.multiply(sigma.shape, spacing)
    return current * sides[axis] ** 2 / sides.prod()


@pytest.mark.parametrize(
    ("shape", "axis", "spacing", "periodic"),
    [
        ((11, 9, 10), 1, (1, 2, 0.7), []),
        ((9, 2, 12), 2, (1, 1, 1), [0, 1]),
        ((30, 34), 0, (3, 1), [1]),
    ],
)
def test_random_phases_equal_a_direct_solution(shape, axis, spacing, periodic):
    image = np.random.default_rng(0).choice(4, shape, p=[0.25, 0.3, 0.3, 0.15])
    sigma = np.array([0, *SIGMAS.values()])[image]
    found = mcsuite.backbone(image, axis, conductivity=SIGMAS, spacing=spacing, periodic=periodic)
    expected = by_finite_volumes(sigma, axis, spacing, periodic)
    assert found.effective_conductivity == pytest.approx(expected, rel=1e-7)
    assert found.tortuosity_factor == pytest.approx(sigma.mean() / expected, rel=1e-7)


def test_spacing_scales_the_table_and_the_shortest_way():
    image = np.array([[1, 0, 0], [1, 1, 1], [0, 0, 1]], bool)
    assert mcsuite.backbone(image, 0, spacing="1,5").tortuosity == pytest.approx((2 + 10) / 2)
    table = mcsuite.clusters(image, spacing=[2, 5]).table
    places = np.argwhere(image) * [2, 5]
    assert table.centre.values[0] == pytest.approx(places.mean(axis=0))
    assert table.gyration_radius.item() == pytest.approx(places.var(axis=0).sum() ** 0.5)


def test_the_command_gives_what_python_does(cli):
    image = 1 + (ndimage.gaussian_filter(np.random.default_rng(0).random((12,) * 3), 1) > 0.5)
    np.save("a.npy", image)
    _, out, err = cli("backbone a.npy --axis 2 --conductivity 1=2,2=0.5 --spacing 1,2,3 --json")
    found = mcsuite.backbone(image, 2, conductivity={1: 2, 2: 0.5}, spacing=(1, 2, 3))
    assert json.loads(out)["tortuosity_factor"] == found.tortuosity_factor
    assert "conductivity 2, 0.5" in err
    assert "a voxel is 1 × 2 × 3" in err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"conductivity": "1=-1"}, "0 or more"),
        ({"conductivity": "1"}, "such as 1=2.5"),
        ({"conductivity": "1=1,1.0=2"}, "each value once"),
        ({"conductivity": "1=0"}, "must conduct"),
        ({"conductivity": "1=1", "threshold": 1}, "Leave out"),
        ({"conductivity": "1=1", "neighbours": 8}, "share faces"),
        ({"spacing": "1,2,3"}, "or 2 of them"),
        ({"spacing": 0}, "above 0"),
    ],
)
def test_bad_conductivities_and_spacings_are_explained(options, message):
    with pytest.raises(mcsuite.InputError, match=message):
        mcsuite.backbone(np.ones((3, 3), bool), 0, **options)


def exactly(bonds, weights, source, target):
    """By star–mesh transformations in rational numbers."""
    mesh = {site: {} for site in np.unique(bonds).tolist()}
    for (a, b), weight in zip(bonds.tolist(), map(Fraction, weights), strict=True):
        mesh[a][b] = mesh[b][a] = mesh[a].get(b, 0) + weight
    for site in set(mesh) - {source, target}:
        star = mesh.pop(site)
        total = sum(star.values())
        for a in star:
            del mesh[a][site]
            for b in star.keys() - {a}:
                mesh[a][b] = mesh[a].get(b, 0) + star[a] * star[b] / total
    return float(mesh[source][target])


@pytest.mark.parametrize("decades", [0, 3, 16, 120])
@pytest.mark.parametrize("seed", range(3))
def test_weights_of_any_contrast_give_the_exact_conductance(seed, decades):
    bonds = np.array(nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4)).edges)
    weights = 10.0 ** (-decades * np.random.default_rng(seed).random(len(bonds)) - 12)
    found = mcsuite.backbone(bonds, source=0, target=15, weights=weights)
    assert found.conductance == pytest.approx(exactly(bonds, weights, 0, 15), rel=1e-9, abs=0)


@pytest.mark.parametrize("decades", [1, 40])
def test_a_long_chain_of_unequal_resistors_adds_up(decades):
    weights = 10.0 ** (decades * np.random.default_rng(0).random(5000))
    order = np.random.default_rng(1).permutation(5000)
    bonds = np.c_[0:5000, 1:5001][order]
    found = mcsuite.backbone(bonds, source=0, target=5000, weights=weights[order])
    assert found.conductance == pytest.approx(1 / (1 / weights).sum(), rel=1e-8)


@pytest.mark.parametrize(
    "graph", [nx.barabasi_albert_graph(700, 2, 0), nx.random_geometric_graph(500, 0.15, seed=0)]
)
def test_networks_with_hubs_or_many_bonds_equal_networkx(graph):
    for bond, weight in zip(graph.edges, np.random.default_rng(0).lognormal(0, 3, 10**5)):  # noqa: B905
        graph.edges[bond]["g"] = weight
    resistance = nx.resistance_distance(graph, 3, 400, "g", invert_weight=False)
    found = mcsuite.backbone(graph, source=3, target=400, weights="g")
    assert found.conductance == pytest.approx(1 / resistance, rel=1e-7)


BRIDGE = [(0, 1, 2.0), (0, 2, 0.5), (1, 2, 3.0), (1, 3, 1e-5), (2, 3, 4.0), (0, 3, 0.0)]
BRIDGE_CONDUCTANCE = exactly(np.array(BRIDGE[:5], int)[:, :2], [w for *_, w in BRIDGE[:5]], 0, 3)


def test_weights_are_the_same_in_any_form():
    graph = nx.Graph()
    graph.add_weighted_edges_from(BRIDGE, "g")
    matrix = nx.to_scipy_sparse_array(graph, weight="g")
    frame = pd.DataFrame(BRIDGE, columns=["source", "target", "g"])
    frame.assign(r=1 / frame.g)[:5].to_csv("a.csv", sep=";", decimal=",")
    nx.write_edgelist(graph, "a.edgelist")
    Path("numpy.edgelist").write_text(
        "".join(f"{a} {b} {dict(g=np.float64(w), n='x y')}\n" for a, b, w in BRIDGE)  # noqa: C408
    )
    np.savetxt("a.txt", BRIDGE, header="i j g")
    np.savetxt("matrix.txt", matrix.toarray())
    for source, weights in [
        *(
            (each, "g")
            for each in (graph, graph.to_directed(), frame, list(graph.edges(data=True)))
        ),
        *((each, "g") for each in ("a.csv", "a.edgelist", "numpy.edgelist", "a.txt")),
        *((each, 3) for each in (BRIDGE, np.array(BRIDGE), "a.txt")),
        *((each, "values") for each in (matrix, sparse.triu(matrix), "matrix.txt")),
        (sparse.csgraph.laplacian(matrix), "values"),
        ("a.csv", "1/r"),
    ]:
        found = mcsuite.backbone(source, source=0, target=3, weights=weights)
        assert found.conductance == pytest.approx(BRIDGE_CONDUCTANCE), source
        assert (found.bonds, found.shortest_path) == (5, 2)
        with pytest.warns(UserWarning, match="Give weights="):
            mcsuite.backbone(source, source=0, target=3)


@pytest.mark.parametrize(
    ("text", "weights", "message"),
    [
        ("1 2 0.5\n2 3 -0.5\n", "3", "from 2 to 3 on line 2 has the weight -0.5"),
        ("1 2 0.5\n2 3\n", "3", "line 2: a cell is empty"),
        ("1 2 0.5\n2 3 0\n", "1/3", "has the weight inf"),
        ("1 2 0.5\n2 3 1\n", "2", "weights= cannot use '2'"),
        ("u,v,g\n1,2,0.5\n", "k", "There are the columns 'u, v, g'"),
        ("% asym\n1 2 0.5\n2 1 0.25\n", "3", "another weight than its reverse"),
    ],
)
def test_bad_weights_are_explained(text, weights, message):
    Path("a.txt").write_text(text)
    with pytest.raises(mcsuite.InputError, match=message):
        mcsuite.backbone("a.txt", source=1, target=2, weights=weights)
