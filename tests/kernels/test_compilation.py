"""The kernels under other compiler settings, and their cache under bad conditions."""

import shutil

import pytest

from mcsuite.kernels import jit
from mcsuite.kernels.jit import cpu_features
from tests.helpers import ROOT, finish, python, start

DRAW = """
import numpy as np
from mcsuite.kernels.random.philox import variates
out = np.zeros(16, np.uint64)
variates(np.uint64(1), 0, 0.3, 0, 64, out)
print(out[0])
"""
SCAN = """
from mcsuite import Streams
from mcsuite.models.percolation.bernoulli import Bond, Site
for point in (Site(L=300, p=0.59), Bond(L=23, p=0.25, lattice="cubic", boundary="periodic")):
    print({name: each.tolist() for name, each in point.sample(Streams(1, range(9))).items()})
"""
AVX2 = {"NUMBA_CPU_FEATURES": "+avx2,+bmi,+bmi2,+popcnt,+ssse3"}


@pytest.fixture(scope="module")
def drawn():
    return python("-c", DRAW)


@pytest.fixture(scope="module")
def fingerprint():
    return python("-m", "tests.fingerprint")


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.parametrize("setting", [{"NUMBA_CPU_NAME": "generic"}, {"NUMBA_BOUNDSCHECK": "1"}])
def test_the_same_bits_on_a_plain_cpu_and_with_every_index_checked(setting, fingerprint):
    assert python("-m", "tests.fingerprint", env=setting) == fingerprint


@pytest.mark.slow
@pytest.mark.skipif("avx512f" not in cpu_features(), reason="the other tests run without AVX-512")
@pytest.mark.parametrize("cpu", ["haswell", "znver2"])
def test_the_same_bits_with_avx2_alone(cpu):
    """Of these two, only Haswell squeezes its masks."""
    assert python("-c", SCAN, env=AVX2 | {"NUMBA_CPU_NAME": cpu}) == python("-c", SCAN)


@pytest.mark.parametrize("triple", ["arm64-apple-darwin24.1.0", "aarch64-unknown-linux-gnu"])
def test_arm_has_vectors_even_if_the_system_lists_none(monkeypatch, triple):
    monkeypatch.setattr(jit, "_target", lambda: (triple, "generic", ""))
    assert cpu_features() == {"neon"}


@pytest.mark.slow
def test_several_processes_share_a_cold_cache(tmp_path, drawn):
    env = {"MCSUITE_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
    outputs = [finish(process) for process in [start("-c", DRAW, env=env) for _ in range(4)]]
    assert all(output.endswith(drawn) for output in outputs)
    assert sum("data saved" in output for output in outputs) == 1
    assert sum("data loaded" in output for output in outputs) == 3


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_truncated_cache_is_rebuilt(tmp_path, drawn, suffix):
    env = {"MCSUITE_CACHE_DIR": str(tmp_path)}
    python("-c", DRAW, env=env)
    [file] = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:40])
    assert python("-c", DRAW, env=env) == drawn
    assert file.stat().st_size > 40


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path, drawn):
    (tmp_path / "file").touch()
    assert python("-c", DRAW, env={"MCSUITE_CACHE_DIR": str(tmp_path / "file" / "cache")}) == drawn


def test_changing_a_callee_in_another_file_compiles_again(tmp_path, drawn):
    shutil.copytree(ROOT / "mcsuite", tmp_path / "mcsuite")
    env = {"MCSUITE_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}
    assert python("-c", DRAW, env=env) == drawn
    callee = tmp_path / "mcsuite" / "kernels" / "simd" / "lanes.py"
    callee.write_text(callee.read_text().replace("list(range(LANES))", "list(range(1, LANES + 1))"))
    assert python("-c", DRAW, env=env) != drawn
