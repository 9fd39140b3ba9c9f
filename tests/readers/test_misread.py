"""Small files that stand for real ones which were once misread or refused."""

import json
import re
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import mcsuite
from mcsuite.readers.lattices import find_lattice
from tests.helpers import DATA
from tests.readers.saving import joined, saved

pytestmark = pytest.mark.filterwarnings("always::UserWarning")


@pytest.fixture(autouse=True)
def files(in_empty_folder):
    shutil.copytree(DATA / "misread", ".", dirs_exist_ok=True)


def answer(cli, words):
    status, out, err = cli(f"{words} --json")
    assert status == 0, err
    return json.loads(out), err


@pytest.mark.parametrize(
    ("words", "expected", "said"),
    [
        ("clusters plain.tif --value 255", {"occupied": 10, "clusters": 2}, "10 sites, 15.6%"),
        ("clusters mask.tif --value 255", {"occupied": 10, "clusters": 2}, "warning.*stored"),
        ("clusters mask.tif", {"occupied": 10, "shape": [8, 8]}, "warning.*stored"),
        ("clusters labels.tif --threshold 1", {"occupied": 10, "clusters": 2}, "warning.*stored"),
        ("clusters labels.tif --value 2", {"occupied": 6, "clusters": 1}, "warning.*stored"),
        ("rigidity ring.graph", {"sites": 6, "bonds": 9, "rigid": True}, "as METIS"),
        ("clusters link2.dat", {"sites": 7, "clusters": 2}, "columns 2 and 3"),
        ("clusters link1.dat", {"sites": 4, "bonds": 3}, "Statoil"),
        ("clusters out.pairs", {"sites": 6, "clusters": 3}, "bipartite"),
        ("clusters grid.edgelist", {"sites": 9, "bonds": 12}, "9 sites and 12 bonds"),
        ("clusters one-percent.mtx", {"sites": 5, "clusters": 3}, "Matrix Market"),
        ("clusters adjacency.csv", {"sites": 4, "clusters": 2}, "adjacency matrix"),
        ("clusters adjacency.csv --skip-lines 1", {"sites": 4, "clusters": 2}, "adjacency matrix"),
        ("rigidity adjacency.csv", {"sites": 4, "bonds": 2}, "adjacency matrix"),
        ("clusters slices.txt", {"clusters": 1, "spanning": [True, False, False]}, "3 × 3 × 3"),
        ("clusters voxels.txt --value 1", {"occupied": 3, "clusters": 1}, "list of voxels"),
        ("clusters centres.txt", {"kind": "network"}, "warning.*--columns 1,2.*--distance D"),
        ("clusters centres.txt --distance 1", {"sites": 6, "clusters": 3}, "no box"),
        ("clusters slab.xyz --distance 1 --periodic", {"clusters": 3}, "along the axes 0,1"),
        ("clusters slab.xyz --distance 1 --periodic all", {"clusters": 2}, "axes 0,1,2"),
        ("clusters crystal.xyz --distance 1.1", {"clusters": 1}, "warning.*is periodic"),
        ("clusters crystal.xyz --distance 1.1 --periodic", {"wrapping": [True] * 3}, "3 × 3 × 3"),
        ("backbone net.csv --source a --target c", {"conductance": 1.5}, "warning.*ignored"),
        (
            "backbone net.csv --source a --target c --weights conductance",
            {"conductance": pytest.approx(5)},
            "1 of weight 0 left out",
        ),
        ("clusters rod.mhd", {"clusters": 1, "largest": 3}, "MetaImage"),
        ("clusters rod.raw --shape 3,3,3", {"clusters": 1, "largest": 3}, "raw uint8"),
        (
            "clusters run.lammpstrj --distance 0.5",
            {"sites": 25, "clusters": 1, "wrapping": [True, False, False]},
            "warning.*2 frames",
        ),
        ("clusters hex.xyz --distance 1 --periodic", {"clusters": 1}, "tilted"),
        ("clusters hex.xyz --distance 1 --box 4,3.4641,10", {"clusters": 2}, "warning.*its own"),
        ("clusters spheres.csv --radii radius", {"clusters": 3}, "radii from the column radius"),
        ("clusters salt.xyz --distance 1.5 --select species=Li", {"clusters": 2}, "1 other left"),
        ("rigidity diagonal.mtx", {"bonds": 3, "rigid": True}, "3 on the diagonal left out"),
    ],
)
def test_the_answer_is_right_and_the_reading_is_said(cli, words, expected, said):
    found, err = answer(cli, words)
    assert {name: found[name] for name in expected} == expected
    assert re.search(said, err)
    assert f"mcsuite: read {words.split()[1]} as " in err
    assert ("warning" in err) == said.startswith("warning")


def test_a_pore_network_is_a_lattice(cli):
    status, _, err = cli("run model.lattice=link1.dat model.p=0.5 realisations=10 store=s")
    assert status == 0, err
    assert mcsuite.open_store("s").L.item() == 4
    assert "read link1.dat as a Statoil pore network: 4 sites" in err


def test_a_matrix_with_a_diagonal_can_be_a_lattice_of_bars(cli):
    words = "run model=rigidity model.p=1 --dry-run model.lattice=diagonal.mtx"
    assert "FILE:no-loops" in cli(words)[2]
    assert "3 sites and 3 bonds" in cli(f"{words}:no-loops")[2]


def test_a_raw_volume_asks_for_its_shape(cli):
    assert re.search("--shape 3,3,3.*rod.mhd", cli("clusters rod.raw")[2])


GRAPH = nx.Graph([(1, 2), (1, 5), (1, 7), (2, 3), (3, 5), (4, 6), (5, 7), (2, 7), (3, 7)])
BONDS = list(GRAPH.edges)
NUMBERED = [(place, *bond) for place, bond in enumerate(BONDS, 1)]
NEIGHBOURS = [(site, *GRAPH[site]) for site in sorted(GRAPH)]
NAMED = nx.relabel_nodes(GRAPH, dict(enumerate("_abcdefg")))

TWO_READINGS = {
    "ragged rows": (joined(NEIGHBOURS, " "), "--format adjlist", 7, 9),
    "ragged words": ("\n".join(nx.generate_adjlist(NAMED)), "--format adjlist", 7, 9),
    "colons": (joined(NEIGHBOURS, ", ").replace(",", ":", 1), "--format adjlist", 7, 9),
    "one ragged row far down": (
        joined([(i, i + 1, *[0] * (i == 300)) for i in range(700)], " "),
        "--format adjlist",
        701,
        701,
    ),
    "even rows of neighbours": (
        joined([(i, *nx.petersen_graph()[i]) for i in range(10)], " "),
        "--format adjlist",
        10,
        15,
    ),
    "a weight on some rows": (joined([(1, 2, 5), *BONDS[1:]], " "), "--columns 1,2", 7, 9),
    "a column that counts": (joined(NUMBERED, "\t"), "--columns 2,3", 7, 9),
    "that, under a header": ("k,left,right\n" + joined(NUMBERED), "--columns 2,3", 7, 9),
    "ids with gaps": (joined([(3 * k, a, b) for k, a, b in NUMBERED]), "--columns 2,3", 7, 9),
    "whole weights": (joined([(*bond, 4) for bond in BONDS]), "--columns 1,2", 7, 9),
    "a line of counts": (joined([(8, 9), *BONDS], " "), "--format counted", 8, 9),
    "counts of a matrix": (joined([(8, 8, 9), *BONDS], " "), "--format counted", 8, 9),
    "counts over weights": (
        "8 9\n" + joined([(*bond, 0.5) for bond in BONDS], " "),
        "--format counted",
        8,
        9,
    ),
    "a count a line": ("8\n9\n" + joined(BONDS, " "), "--format counted", 8, 9),
    "a count of sites": ("8\n" + joined(BONDS, " "), "--format counted", 8, 9),
    "degrees": (
        joined([(site, len(others), *others) for site, *others in NEIGHBOURS], " "),
        "--format adjlist",
        7,
        9,
    ),
    "neighbours alone": (joined([row[1:] for row in NEIGHBOURS], " "), "--format adjlist", 7, 9),
    "KONECT's reverses": ("% sym\n" + joined([*BONDS, (2, 1)], " "), "--directed", 7, 9),
    "a bond like counts": (joined([(8, 9), *BONDS], " "), "--skip-lines 0", 9, 10),
    "some arcs reversed": (joined([*BONDS, (2, 1), (7, 5)]), "--directed", 7, 9),
}


@pytest.mark.parametrize(
    ("text", "remedy", "sites", "bonds"), TWO_READINGS.values(), ids=TWO_READINGS
)
def test_of_two_readings_each_is_named_and_can_be_chosen(cli, text, remedy, sites, bonds):
    saved("a.txt", text)
    status, _, err = cli("clusters a.txt --as network")
    assert status == 2 or "warning" in err
    assert remedy in err
    found, err = answer(cli, f"clusters a.txt --as network {remedy}")
    assert (found["sites"], found["bonds"], "warning" in err) == (sites, bonds, False)

    option = remedy[2:].replace(" ", "=").replace(",", "+")
    err = cli("run model.lattice=a.txt --dry-run")[2]
    assert f"model.lattice=a.txt:{option}" in err
    assert "--" not in err
    definition = find_lattice(f"a.txt:{option}", [Path()]).definition
    assert (definition["sites"], definition["bonds"]) == (sites, bonds)


def test_a_lattice_takes_its_options_on_the_command_line(cli):
    saved("a.txt", "9\n" + joined(NUMBERED))
    words = "run model.lattice=a.txt:skip-lines=1:columns=2+3 model.p=0.5 realisations=10 store=s"
    status, _, err = cli(words)
    assert status == 0, err
    assert mcsuite.open_store("s").L.item() == 7


FRAME = nx.to_pandas_edgelist(GRAPH)
MATRIX = nx.to_pandas_adjacency(NAMED, dtype=int)
R_MATRIX = MATRIX.to_csv(sep=" ", index_label=False, quoting=2)
ONE_READING = {
    "pandas with its index": FRAME.to_csv(),
    "pandas with other names": FRAME.set_axis(["left", "right"], axis=1).to_csv(),
    "pandas with no names": FRAME.set_axis([0, 1], axis=1).to_csv(),
    "R with row names": '"from" "to"\n' + joined([(f'"{k}"', a, b) for k, a, b in NUMBERED], " "),
    "a header in a comment": "# id source target\n" + joined(NUMBERED, " "),
    "OpenPNM": "throat.all,throat.conns[0],throat.conns[1]\n" + joined([(True, *b) for b in BONDS]),
    "a named matrix": MATRIX.to_csv(),
    "with its columns in another order": MATRIX[sorted(MATRIX)].to_csv(sep="\t"),
    "with real weights": (MATRIX * 0.5).to_csv(),
    "with named columns only": MATRIX.to_csv(index=False),
    "with named rows only": MATRIX.to_csv(header=False),
    "with numbers for names": nx.to_pandas_adjacency(GRAPH).to_csv(),
    "with one triangle": MATRIX.where(np.tri(7, dtype=bool), 0).to_csv(),
    "under a title": "Friends in the club\n" + MATRIX.to_csv(),
    "as R writes it": R_MATRIX,
    "METIS under any name": "7 9\n" + joined([row[1:] for row in NEIGHBOURS], " "),
    "DIMACS": "c made here\np edge 7 9\n" + joined([("e", *bond) for bond in BONDS], " "),
    "KONECT's arcs": "% asym unweighted\n" + joined([*BONDS, (2, 1)], "\t"),
    "tuples between commas": joined([((a, 0), (b, 0), {"w": 1, "k": 1}) for a, b in BONDS]),
    "nested tuples": joined([((a, (0, 1)), (b, (0, 1))) for a, b in BONDS], " "),
}


@pytest.mark.parametrize("text", ONE_READING.values(), ids=ONE_READING)
def test_a_table_with_one_reading_is_read_so(cli, text):
    saved("a.txt", text)
    found, _ = answer(cli, "rigidity a.txt")
    assert (found["sites"], found["bonds"], found["redundant_bonds"]) == (7, 9, 1)


def test_a_picture_that_could_be_a_matrix_says_so(cli):
    np.savetxt("a.txt", MATRIX, "%d")
    assert "--as network" in answer(cli, "clusters a.txt")[1]
    assert answer(cli, "clusters a.txt --as network")[0]["clusters"] == 2
    for order in (sorted(GRAPH), list(GRAPH)):
        nx.to_pandas_adjacency(GRAPH, order).to_csv("a.csv")
        assert mcsuite.clusters("a.csv").bonds == 9
    assert mcsuite.clusters(MATRIX).names == list(NAMED)


VOLUME = np.random.default_rng(0).choice([0, 1, 2], (4, 3, 5))
VOXELS = np.c_[np.argwhere(VOLUME >= 0), VOLUME.ravel()]
IMAGES = {
    "empty lines": ("\n".join(joined(layer, " ") for layer in VOLUME), ""),
    "comments": ("".join("# slice\n" + joined(layer) for layer in VOLUME), ""),
    "packed digits": ("\n\n".join(joined(layer, "") for layer in VOLUME), ""),
    "no gaps": (joined(VOLUME.reshape(-1, 5)), "--shape 4,3,5"),
    "one column": (joined(VOLUME.reshape(-1, 1)), "--shape 4x3x5"),
    "voxels": (joined(VOXELS, " "), ""),
    "shuffled voxels": (joined(np.random.default_rng(0).permutation(VOXELS)), ""),
    "centres of voxels": (joined(VOXELS * [0.2, 0.2, 0.2, 1] + [0.1, 0.1, 0.1, 0]), ""),
    "voxels from 1, value first": ("v,x,y,z\n" + joined(np.roll(VOXELS + [1, 1, 1, 0], 1, 1)), ""),  # noqa: RUF005
    "several values": ("x,y,z,v,w\n" + joined(VOXELS[:, [0, 1, 2, 3, 0]]), "--key v"),
    "a line of sizes": ("5 3 4\n" + joined(VOLUME.reshape(-1, 1)), "--skip-lines 1 --shape 4,3,5"),
    "only some voxels": (joined(VOXELS[VOXELS[:, 3] > 0]), "--format voxels --shape 4,3,5"),
}


@pytest.mark.parametrize(("text", "options"), IMAGES.values(), ids=IMAGES)
def test_a_volume_as_text_is_the_array(cli, text, options):
    saved("a.txt", text)
    _, err = answer(cli, f"clusters a.txt --value 1 --labels a.npy {options}")
    assert "warning" not in err
    assert np.array_equal(np.load("a.npy"), mcsuite.clusters(VOLUME, value=1).labels)


@pytest.mark.parametrize(
    ("text", "other", "shape"),
    [
        ("\n".join(joined(layer) for layer in VOLUME[:2]), "--format grid", [6, 5]),
        (joined(np.c_[VOXELS[::7, :3] * 2, np.ones(9, int)]), "--format voxels", [4, 3, 5]),
    ],
)
def test_an_image_with_two_readings_names_the_other(cli, text, other, shape):
    saved("a.txt", text)
    assert re.search(f"warning.*{other}", answer(cli, "clusters a.txt --value 1")[1])
    found, err = answer(cli, f"clusters a.txt --value 1 {other}")
    assert (found["shape"], "warning" in err) == (shape, False)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("2 2 3\n" + "1 0 1\n" * 4, "--value 1", "line 1: this could be the sizes"),
        ("4 2\n" + "0.5 1.5\n" * 4, "--distance 1", "line 1: this could be the number of points"),
        (FRAME.to_csv() + "Total,30,40\n", "", "line 11: 'Total' is not a bond"),
        (MATRIX.iloc[:, :-1].to_csv(), "--as network", "not the same in number"),
        (MATRIX.to_csv().replace(",0", ",n/a", 1), "--as network", "line 2: 'n/a' is not a number"),
    ],
)
def test_a_line_that_is_no_data_is_not_taken_for_data(cli, text, options, message):
    saved("a.txt", text)
    status, _, err = cli(f"clusters a.txt {options}")
    assert status == 2
    assert message in err


def test_the_output_of_argwhere_is_pointed_out_in_any_form():
    plane = np.argwhere(np.eye(5) + np.eye(5, k=2))
    np.savetxt("plane.txt", plane, "%d")
    for source in ("plane.txt", np.loadtxt("centres.txt")):
        with pytest.warns(UserWarning, match="distance=D"):
            mcsuite.clusters(source)


def test_every_frame_is_a_row_of_a_table(cli):
    words = "clusters run.lammpstrj --distance 0.5 --frame all"
    rows, err = answer(cli, f"{words} --table t.csv")
    assert [(row["frame"], row["step"], row["sites"]) for row in rows] == [(1, 0, 25), (2, 100, 25)]
    assert "warning" not in err
    assert pd.read_csv("t.csv").groupby("frame")["size"].sum().tolist() == [25, 25]
    Path("rows.csv").write_text(cli(f"{words} --csv")[1])
    assert pd.read_csv("rows.csv").clusters.tolist() == [row["clusters"] for row in rows]
    assert cli(words)[1].split()[:3] == ["frame", "step", "sites"]
    assert "of one frame" in cli(f"{words} --labels a.npy")[2]
