"""Pin a release. Run this with the Python in which that release is installed:

    RELEASE/bin/python tests/released/record.py

It writes the release's public surface to `surface-VERSION.yaml` beside this file, and its stores to
`tests/data/stores-VERSION.tar.xz`. The tests check every release that has such files. Never record
a release again from later code: that would pin whatever has been broken since.
"""

import contextlib
import importlib
import json
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import yaml

import mcsuite

HERE = Path(__file__).resolve().parent
sys.path.append(str(HERE.parents[1]))  # Only now, so that `mcsuite` is the installed one.

from tests.released import outputs, stores, surface  # noqa: E402
from tests.released.command import command  # noqa: E402

CELL = """\
name: union-jack
vectors: [[1, 0], [0, 1]]
sites: [[0, 0], [1/2, 1/2]]
bonds: [[0, 0, [1, 0]], [0, 0, [0, 1]], [1, 0, [0, 0]], [1, 0, [1, 0]], [1, 0, [0, 1]], [1, 0, [1, 1]]]
"""  # noqa: E501


class Case(NamedTuple):
    settings: str
    more: str
    """The settings that change when the store is continued."""
    stop_after: int | None = None
    """The first run is interrupted when this many tasks have come back."""


_WALK = "model._target_=tests.released.walk.Walk"
_TORUS, _FILLING = "model.boundary=periodic", "model.method=newman_ziff"
CASES = {
    "bond": Case(
        f"model=bond model.L=8 model.p=0.5 {_TORUS} model.measure=paths realisations=70",
        "model.p=0.45,0.5 realisations=90",
    ),
    "site_measurements": Case(
        "model=site model.L=8 model.measure=shape,paths,conductance keep_samples=true "
        "realisations=6",
        "model.L=6,8 realisations=9",
    ),
    "site_newman_ziff": Case(
        f"model=site model.L=8 model.p=0.55,0.6 {_FILLING} {_TORUS} realisations=6",
        "model.p=0.55,0.58,0.6 realisations=9",
    ),
    "unit_cell": Case(
        "model=site model.lattice=cell.yaml model.L=6 model.p=0.5 realisations=4", "realisations=7"
    ),
    "strips": Case(
        f"model=bond model.L=16 model.strips=3 {_TORUS} realisations=3", "realisations=5"
    ),
    "strips_unfinished": Case(
        f"model=bond model.L=64 model.strips=8 {_TORUS} realisations=1", "realisations=2", 5
    ),
    "disks": Case(
        "model=disks model.L=6 model.measure=coverage realisations=4",
        "model.L=6,8 realisations=6",
    ),
    "disks_with_cores": Case(
        f"model=disks model.L=6 model.core=0.5 model.eta=0.9 {_TORUS} realisations=4",
        "realisations=6",
    ),
    "rigidity": Case(
        "model=rigidity model.L=6 model.p=0.66 realisations=4", "model.p=0.6,0.66 realisations=6"
    ),
    "ising": Case(
        "model=ising model.L=8 model.T=2.3 model.sweeps=40 model.measure=correlation,clusters "
        "keep_samples=true realisations=2",
        "model.sweeps=70 model.T=2.2,2.3 realisations=3",
    ),
    "potts_wolff": Case(
        "model=potts model.L=8 model.method=wolff model.sweeps=300 realisations=2",
        "model.sweeps=700 realisations=3",
    ),
    "ising_in_warmup": Case("model=ising model.L=32 model.sweeps=50 realisations=1", "", 1),
    "wolff_in_warmup": Case(
        "model=potts model.L=16 model.method=wolff model.sweeps=50 realisations=1", "", 1
    ),
    "potts_in_measurement": Case(
        "model=potts model.L=8 model.warmup=20 model.sweeps=200 keep_samples=true realisations=1",
        "model.sweeps=300",
        6,
    ),
    "several_chains_a_batch": Case(
        "model=ising model.L=8 model.warmup=3 model.sweeps=2 realisations=130", "", 14
    ),
    "own_model": Case(f"{_WALK} model.L=10 realisations=6", "model.L=10,20 realisations=9"),
    "leath": Case("model=leath model.L=16 realisations=20", "realisations=30"),
    "leath_on_tiles": Case(
        "model=leath model.lattice=cubic model.L=260 realisations=20", "realisations=30"
    ),
    "bridges": Case(
        f"model=bond model.L=8 {_TORUS} model.measure=bridges realisations=4", "realisations=6"
    ),
    "cubic_wrapping": Case(
        f"model=site model.lattice=cubic model.L=8 {_TORUS} model.measure=wrapping realisations=70",
        "realisations=90",
    ),
    "rods": Case(
        "model=rods model.length=2 model.L=7 model.eta=0.3 realisations=4", "realisations=6"
    ),
    "site_bond": Case("model=site_bond model.L=8 model.p=0.7 realisations=4", "realisations=6"),
    "correlated": Case("model=correlated model.L=8 realisations=4", "realisations=6"),
    "invasion": Case("model=invasion model.L=8 realisations=4", "realisations=6"),
    "sticks": Case("model=sticks model.L=4 realisations=4", "realisations=6"),
    "random_graph": Case(
        "model=bond model.lattice=erdos_renyi model.L=64 realisations=4", "realisations=6"
    ),
    "random_cluster": Case(
        "model=random_cluster model.q=1.5 model.L=8 model.sweeps=40 realisations=2",
        "model.sweeps=70",
    ),
    "tempered_glass": Case(
        "model=ising model.L=4 model.T=1.5,2,3 model.method=metropolis model.disorder=bimodal "
        "model.tempering=true model.sweeps=40 realisations=2",
        "model.sweeps=70 realisations=3",
    ),
    "merged_seeds": Case("model=bond model.L=6 realisations=4", "realisations=12"),
}


def interrupted(tasks):
    """Save chains after every stretch, and stop as Ctrl-C does once `tasks` have come back.

    No public setting stops a run at an exact place, so this alone reaches into the package.
    """
    is_first = mcsuite.__version__ == "0.1.0"
    driver = importlib.import_module(f"mcsuite.{'ensemble' if is_first else 'runner'}.driver")
    accept, accepted = driver.Driver._accept, []

    def accept_then_stop(*arguments):
        accepted.append(accept(*arguments))
        if len(accepted) == tasks:
            raise KeyboardInterrupt

    patches = contextlib.ExitStack()
    patches.enter_context(mock.patch.object(driver.Driver, "_accept", accept_then_stop))
    limits = {"CHECKPOINT_SECONDS": 0, "MOST_TASKS_A_SECOND": 1e12}
    limits["_MOST_JOBS" if is_first else "_MOST_ORDERS"] = 1
    patches.enter_context(mock.patch.multiple(driver, **limits))
    return patches


def write(case, store, seed):
    if case.stop_after is None:
        stores.run(f"{case.settings} seed={seed}", store)
        return
    with interrupted(case.stop_after), contextlib.suppress(AssertionError):
        stores.run(f"{case.settings} seed={seed}", store)
    assert stores.status(store)["state"] == "incomplete"
    assert list(Path(store).rglob("*.npz"))


def record_store(name, case):
    """Write `archive/NAME`, and return what it holds and what continuing it gives."""
    store = Path("archive", name)
    if name == "merged_seeds":
        write(case, "seed0", 0)
        write(case, "seed1", 1)
        command(f"merge seed0 seed1 -o {store}")
    else:
        write(case, store, 0)

    # Work that is thrown away and done again gives the same bits, so it would go unnoticed.
    # The checkpoints and strips are therefore swapped for those of another seed.
    if saved := list(store.rglob("*.npz")):
        write(case, f"{name}.other", 1)
        for file in saved:
            shutil.copy(Path(f"{name}.other", file.relative_to(store)), file)

    settings = f"{case.settings} {case.more}".strip()
    found = {"settings": settings, "contents": stores.contents(mcsuite.open_store(store))}
    found["status"] = stores.status(store)
    found["means"] = (
        stores.means(mcsuite.open_store(store)) if found["status"]["realisations"] else {}
    )
    shutil.copytree(store, name)
    found["added"] = stores.extend(settings, name)
    found["continued"] = stores.means(mcsuite.open_store(name))
    stores.run(settings, f"{name}.new")
    found["new"] = stores.means(mcsuite.open_store(f"{name}.new"))
    if saved:
        assert stores.differing(found["continued"], found["new"]), f"{name}: the swap is unseen"
    return found


def _anonymous(member):
    if Path(member.name).name == ".lock":
        return None
    member.mtime = member.uid = member.gid = 0
    member.uname = member.gname = ""
    return member


def main():
    version = mcsuite.__version__
    print(f"recording mcsuite {version} from {Path(mcsuite.__file__).parent}")
    pinned = {
        "python": {name: surface.python_name(name) for name in mcsuite.__all__},
        "verbs": {verb: surface.flags(verb) for verb in ["", *surface.verbs()]},
        "configs": surface.configs(),
        "outputs": outputs.outputs(),
    }
    Path("archive").mkdir()
    for folder in (".", "archive"):
        Path(folder, "cell.yaml").write_text(CELL)
    expected = {name: record_store(name, case) for name, case in CASES.items()}
    pinned["stores"] = {name: stores.fields(mcsuite.open_store(f"{name}.new")) for name in CASES}

    Path("archive", "expected.json").write_text(json.dumps(expected))
    with tarfile.open(HERE.parent / "data" / f"stores-{version}.tar.xz", "w:xz") as archive:
        archive.add("archive", ".", filter=_anonymous)
    text = yaml.safe_dump(pinned, sort_keys=False, default_flow_style=None, width=100)
    heading = f"# The public surface of mcsuite {version}, written by record.py. Do not edit it.\n"
    (HERE / f"surface-{version}.yaml").write_text(heading + text)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        main()
