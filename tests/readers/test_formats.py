"""Files that each format's own library wrote give the results of the plain array or graph."""

import bz2
import gzip
import lzma
import sys
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import io

import mcsuite
from mcsuite.readers.images.volumes import open_volume
from mcsuite.readers.networks.reading import read_network
from tests.readers.saving import joined, saved

need = pytest.importorskip
VOLUME = np.random.default_rng(0).integers(0, 300, (5, 6, 7)).astype(np.int16)
SPACING = (1.0, 2.0, 4.0)


def nrrd(name, **header):
    need("nrrd").write(name, VOLUME, {"spacings": SPACING, **header})


def slicer(name):
    need("nrrd").write(name, VOLUME, {"space": "LPS", "space directions": -np.diag(SPACING)})


def nifti(name, kind="Nifti1Image", data=VOLUME):
    getattr(need("nibabel"), kind)(data, np.diag([*SPACING, 1])).to_filename(name)


def mrc(name, dtype="<i2", **options):
    with need("mrcfile").new(name, VOLUME.astype(dtype), **options) as file:
        file.voxel_size = SPACING[::-1]
        file.set_extended_header(np.zeros(24, "V1"))


def hdf5(name, block=0, **options):
    with need("h5py").File(name, "w", userblock_size=block) as file:
        file.create_dataset("scan/data", data=VOLUME[..., None], **options)
        file["scan/voxel"] = SPACING


def vtk(name, writer, *settings, cells=False, array=VOLUME, spacing=SPACING):
    image = need("vtkmodules.vtkCommonDataModel").vtkImageData()
    image.SetDimensions(np.add(array.shape, cells).tolist())
    image.SetSpacing(spacing)
    values = need("vtkmodules.util.numpy_support").numpy_to_vtk(array.ravel("F"), deep=True)
    values.SetName("phase")
    (image.GetCellData() if cells else image.GetPointData()).SetScalars(values)
    module, _, kind = writer.partition(".")
    writer = getattr(need(f"vtkmodules.{module}"), kind)()
    writer.SetInputData(image)
    writer.SetFileName(name)
    for setting, *arguments in settings:
        getattr(writer, setting)(*arguments)
    writer.Write()


def metaimage(name, is_compressed):
    writer, setting = "vtkIOImage.vtkMetaImageWriter", ("SetCompression", is_compressed)
    vtk(name, writer, setting, array=VOLUME.T, spacing=SPACING[::-1])


LEGACY, XML = "vtkIOLegacy.vtkStructuredPointsWriter", "vtkIOXML.vtkXMLImageDataWriter"
VOLUMES = {
    "a.nrrd": nrrd,
    "raw.nrrd": lambda name: nrrd(name, encoding="raw"),
    "text.nrrd": lambda name: nrrd(name, encoding="ascii"),
    "a.nhdr": lambda name: nrrd(name, encoding="bzip2"),
    "a.seg.nrrd": slicer,
    "a.nii": nifti,
    "a.nii.gz": nifti,
    "two.nii": lambda name: nifti(name, "Nifti2Image", VOLUME[..., None].astype(">f4")),
    "a.hdr": lambda name: nifti(name, "Nifti1Pair"),
    "a.mrc": mrc,
    "a.rec": lambda name: mrc(name, ">f4"),
    "a.map.gz": lambda name: mrc(name, compression="gzip"),
    "a.h5": hdf5,
    "a.mat": lambda name: hdf5(name, 512, chunks=(2, 3, 3, 1), compression="gzip"),
    "text.vtk": lambda name: vtk(name, LEGACY),
    "cells.vtk": lambda name: vtk(name, LEGACY, ("SetFileTypeToBinary",), cells=True),
    "a.vti": lambda name: vtk(name, XML),
    "cells.vti": lambda name: vtk(name, XML, ("EncodeAppendedDataOff",), cells=True),
    "a.mhd": lambda name: metaimage(name, False),
    "packed.mhd": lambda name: metaimage(name, True),
    "a.mha": lambda name: metaimage(name, False),
    "packed.mha": lambda name: metaimage(name, True),
}


@pytest.mark.parametrize("name", VOLUMES)
def test_a_volume_is_the_array_that_was_written(name):
    VOLUMES[name](name)
    volume = open_volume(name)
    assert np.array_equal(volume.layers(0, 5), VOLUME)
    assert np.array_equal(volume.layers(1, 3), VOLUME[1:3])
    assert volume.spacing == (None if "HDF5" in volume.title else SPACING)
    found = mcsuite.backbone(name, 2, threshold=90)
    expected = mcsuite.backbone(VOLUME, 2, threshold=90, spacing=volume.spacing)
    assert found.tortuosity_factor == pytest.approx(expected.tortuosity_factor)


@pytest.mark.parametrize("name", sorted(set(VOLUMES) - {"a.nhdr", "a.hdr", "a.mhd", "packed.mhd"}))
def test_a_volume_that_is_cut_short_is_refused(name, capfd):
    VOLUMES[name](name)
    data = Path(name).read_bytes()
    with pytest.raises(mcsuite.InputError):
        mcsuite.clusters(saved(name, data[: len(data) * 4 // 5]), threshold=90)
    assert capfd.readouterr() == ("", "")


def test_a_metaimage_may_name_a_gzip_file():
    saved("a.raw.gz", gzip.compress(VOLUME.astype(">i2").tobytes()))
    header = "DimSize = 7 6 5\nElementByteOrderMSB = True\nElementType = MET_SHORT\n"
    volume = open_volume(saved("a.mhd", header + "ElementDataFile = a.raw.gz\n"))
    assert np.array_equal(volume.layers(0, 5), VOLUME)


def test_nifti_is_scaled_as_its_header_says():
    image = need("nibabel").Nifti1Image(VOLUME / 7, np.eye(4), dtype=np.uint8)
    image.to_filename("a.nii")
    expected = need("nibabel").load("a.nii").get_fdata()
    assert open_volume("a.nii").layers(0, 5) == pytest.approx(expected)


def zipped(data):
    with zipfile.ZipFile("packed", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("readme.html", "Cite us.")
        archive.writestr("inner", data)
    return Path("packed").read_bytes()


def zstd(data):
    return need("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd").compress(
        data
    )


PACKINGS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": zstd,
    "zip": zipped,
}


@pytest.mark.parametrize("suffix", PACKINGS)
def test_any_text_and_raw_numbers_may_be_compressed(suffix):
    def packed(name, data):
        return saved(f"{name}.{suffix}", PACKINGS[suffix](data))

    assert mcsuite.clusters(packed("a.csv", "1,2\n2,3\n5,6\n".encode("utf-16"))).largest == 3
    assert mcsuite.clusters(packed("a.txt", b"101\n001\n")).largest == 2
    assert mcsuite.clusters(packed("a.xyz", b"2\n\nH 0 0 0\nH 0 0 1\n"), distance=1).largest == 2
    path = packed("a.raw", VOLUME.astype(">i2").tobytes())
    found = mcsuite.clusters(path, shape=VOLUME.shape, dtype=">i2", threshold=200)
    assert np.array_equal(found.labels, mcsuite.clusters(VOLUME, threshold=200).labels)
    with pytest.raises(mcsuite.InputError, match="and it has more"):
        mcsuite.clusters(path, shape=VOLUME.shape, threshold=200)
    data = packed("a.csv", joined(np.c_[0:900, 1:901]).encode()).read_bytes()
    with pytest.raises(mcsuite.InputError, match="cannot read"):
        mcsuite.clusters(saved(f"a.csv.{suffix}", data[:-30]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": "5,6,7"}, "2 bytes for each.*uint16"),
        ({"shape": "5,6,6", "dtype": "int16"}, "takes 360 bytes, and it has 420"),
        ({"shape": "5,6,7", "dtype": "float"}, "with its width"),
        ({"shape": "5,0"}, "whole numbers"),
        ({"dtype": "int16"}, "give shape="),
    ],
)
def test_a_raw_volume_must_fit_its_description(options, message):
    VOLUME.tofile("a.dat")
    with pytest.raises(mcsuite.InputError, match=message):
        mcsuite.clusters("a.dat", **options)


def test_hdf5_may_hold_bonds_and_points():
    with need("h5py").File("a.h5", "w") as file:
        file["bonds"], file["points"] = [[1, 2], [2, 3], [7, 8]], [[[0.5, 0], [1, 0]]] * 2
    assert mcsuite.clusters("a.h5", key="bonds").largest == 3
    assert mcsuite.trajectory("a.h5", key="/points", distance=1).largest.values.tolist() == [2, 2]


def test_a_missing_library_is_named_with_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(mcsuite.InputError, match="Install it with: pip install h5py"):
        mcsuite.clusters(saved("a.h5", b"\x89HDF\r\n\x1a\n"))


GRAPH = nx.relabel_nodes(nx.gnm_random_graph(12, 14, 1), lambda site: f"é{site}")
GRAPH.add_node("alone")
nx.set_edge_attributes(GRAPH, {bond: 10.0**-k for k, bond in enumerate(GRAPH.edges)}, "weight")


def by_igraph(name, graph):
    other = need("igraph").Graph.from_networkx(graph, vertex_attr_hashable="name")
    other.vs["label"] = other.vs["id"] = other.vs["name"]
    if name.endswith("gml"):
        del other.vs["id"], other.vs["name"]
    other.write(name)


NETWORKS = {
    "a.graphml": lambda name, graph: nx.write_graphml_xml(graph, name),
    "graphml.xml.gz": lambda name, graph: nx.write_graphml_xml(graph, name),
    "a.gexf": lambda name, graph: nx.write_gexf(graph, name),
    "a.gml": lambda name, graph: nx.write_gml(graph, name),
    "a.net": lambda name, graph: need("igraph") and nx.write_pajek(graph, name),
    "multiline.txt": lambda name, graph: nx.write_multiline_adjlist(graph, name),
    "igraph.graphml": by_igraph,
    "igraph.gml": by_igraph,
    "igraph.net": by_igraph,
}


def weighted(edges):
    pairs = (frozenset(edges.names[site] for site in bond) for bond in edges.bonds)
    return dict(zip(pairs, edges.weights, strict=True))


@pytest.mark.parametrize("graph", [GRAPH, GRAPH.to_directed()], ids=["edges", "arcs"])
@pytest.mark.parametrize("name", NETWORKS)
def test_a_network_is_the_graph_that_was_written(name, graph):
    NETWORKS[name](name, graph)
    edges = read_network(name, weights="weight")
    assert (sorted(edges.names), len(edges.bonds)) == (sorted(GRAPH), 14)
    assert weighted(edges) == pytest.approx(weighted(read_network(GRAPH, weights="weight")), abs=0)
    assert read_network(name).unused == ("weight",)


def test_lists_and_matrices_keep_their_lone_sites():
    nx.write_adjlist(nx.relabel_nodes(GRAPH, lambda site: (site, 1)), "a.txt")
    io.mmwrite("a.mtx", nx.to_scipy_sparse_array(GRAPH))
    for name in ("a.txt", "a.mtx"):
        found = mcsuite.clusters(name)
        assert (found.bonds, found.sizes.tolist()) == (14, mcsuite.clusters(GRAPH).sizes.tolist())


MATRIX_MARKET = "%%MatrixMarket matrix coordinate "


@pytest.mark.parametrize(
    ("name", "text", "weights"),
    [
        ("a.graph", "% a path\n4 2 011 2\n7 7 2 5\n7 7 1 5 3 0.5\n7 7 2 0.5\n7 7\n", "weight"),
        ("a.graph", "4 2 1\n2 5\n1 5 3 0.5\n2 0.5\n", "weight"),
        ("a.net", "*Vertices 4\n*Arcs\n1 2 5\n2 1 5\n*Edges\n2 3 0.5\n", "weight"),
        ("a.net", "% note\r\n*Network x\r\n*vertices 4\r\n*Edgeslist\r\n2 1 3\r\n", None),
        ("a.gr", "p sp 4 4\na 1 2 5\na 2 1 5\na 2 3 0.5\na 3 2 0.5\n", "weight"),
        ("a.mtx", MATRIX_MARKET + "real general\n4 4 2\n1 2 5\n% note\n2 3 0,5\n", "values"),
        ("a.mtx", MATRIX_MARKET + "pattern symmetric\n4 4 2\n2 1 5\n3 2 5e-1", "values"),
        ("a.mtx", MATRIX_MARKET + "real general\n4 4 2\n1 2\n2 3\n", None),
    ],
)
def test_formats_as_they_are_published(name, text, weights):
    if name.endswith("net"):
        need("igraph")
    found = mcsuite.backbone(saved(name, text), source=1, target=3, weights=weights)
    assert found.conductance == pytest.approx(1 / 2.2 if weights else 0.5)
    assert (len(found.names), found.bonds) == (4, 2)


def test_gml_may_repeat_an_edge_and_lack_labels():
    edge = "edge [ source 1 target 2 ]\n"
    text = f'Creator "x"\ngraph\n[\n directed 1\n node [ id 1 ]\n node [ id 2 ]\n{edge}{edge}]\n'
    assert mcsuite.backbone(saved("a.txt", text), source=1, target=2).conductance == 2


def test_a_pore_network_is_the_same_by_its_pores_and_by_its_throats():
    saved("a_link1.dat", "3\n1 -1 1 1e-5 0.03\n2 1 2 1e-5 0.03\n3 2 0 1e-5 0.03\n")
    saved(
        "a_node1.dat",
        "3 1 1 1\n1 .1 .1 .1 2 -1 2 1 0 1 2\n2 .2 .2 .2 2 1 0 0 1 2 3\n3 0 0 0 0 0 0\n",
    )
    for name, sites in (("a_link1.dat", 4), ("a_node1.dat", 5)):
        found = mcsuite.backbone(name, source=-1, target=0, weights="none")
        assert (found.shortest_path, found.bonds, len(found.names)) == (3, 3, sites)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.graph", "3 3\n2 3\n1 3\n1\n", "claims 3 bonds"),
        ("a.graph", "3 2\n2 4\n1\n1\n", "line 2: .* sites from 1 to 3"),
        ("a_link1.dat", "3\n1 5 6 0.5\n2 6 7 0.5\n", "claims '3' rows, but has 2"),
        ("a.graphml", '<!DOCTYPE a [<!ENTITY b "c">]><graphml/>', "entities"),
        ("a.graphml", "<graphml><graph>", "cannot read"),
        ("a.dot", "graph G {\n a -- b\n}\n", "Graphviz"),
        ("a.csv", ",x1,x2,x3\na,0,1,0\nb,1,1,0\n", "labels the rows"),
    ],
)
def test_a_bad_file_of_a_network_is_explained(name, text, message):
    with pytest.raises(mcsuite.InputError, match=message):
        read_network(saved(name, text))
