"""The saved states of Markov chains: a file for each batch, kept so that they can go on."""

import contextlib
import io
import warnings
import zipfile
import zlib
from pathlib import Path

import numpy as np

from mcsuite.store.layout import SWEEPS


def checkpoint_path(store: Path, index: tuple[int, ...], realisations: range) -> Path:
    """They lie in an array's folder, because zarr warns of anything unknown at a store's root."""
    name = f"{realisations.start}-{realisations.stop}.npz"
    return store / SWEEPS / "checkpoints" / "_".join(["at", *map(str, index)]) / name


def read_checkpoint(path: Path) -> bytes | None:
    """None if there is no sound one. Its chains then start again, and retrace the same steps."""
    try:
        data = path.read_bytes()
        if zipfile.ZipFile(io.BytesIO(data)).testzip() is None:
            return data
    except FileNotFoundError:
        return None
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, ValueError, RuntimeError):
        pass
    warnings.warn(f"{path} is damaged, so its chains are run again from the start.", stacklevel=1)
    return None


def saved_sweeps(store: Path, index: tuple[int, ...]) -> int:
    """The measured sweeps in a point's checkpoints, whether or not their chains are complete."""
    total = 0
    for path in checkpoint_path(store, index, range(0)).parent.glob("[0-9]*.npz"):
        with (
            contextlib.suppress(zipfile.BadZipFile, zlib.error, OSError, ValueError),
            np.load(path) as file,
        ):
            total += int(file["done"].sum())
    return total
