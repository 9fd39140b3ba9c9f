"""The one writer of a store.

Whenever it is killed, the store is valid and has lost nothing that was committed, because:

- a new store is built under another name and renamed, or in an empty folder marked as unfinished;
- arrays only grow, and their new chunks are written before the root metadata announces them;
- a batch's data reach the disk before its count does, and a counted batch is never changed.
"""

import contextlib
import json
import os
import shutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mcsuite.errors import InputError, RunError
from mcsuite.store import lock
from mcsuite.store.batch import Batch
from mcsuite.store.checksum import checksums
from mcsuite.store.files import bind, chunks_of, region_of, replace_file, sync_folder
from mcsuite.store.layout import (
    CHECKSUMS,
    COUNTS,
    FIRSTS,
    REQUESTED,
    SITES,
    Document,
    Layout,
    arrays_of,
    samples_name,
)
from mcsuite.store.reader import UNFINISHED, Snapshot, is_vacant, read, read_layout


@dataclass
class Ledger:
    """A store's layout, and which realisations it holds: all that planning needs."""

    layout: Layout
    counts: NDArray[np.int64]
    firsts: NDArray[np.int64]
    requested: NDArray[np.int64]
    sites: NDArray[np.float64]

    @classmethod
    def of(cls, snapshot: Snapshot) -> "Ledger":
        names = (COUNTS, FIRSTS, REQUESTED, SITES)
        return cls(snapshot.layout, *(snapshot.values[name] for name in names))

    def describes_points_as(self, other: "Ledger | None") -> bool:
        return (
            other is not None
            and np.array_equal(self.requested, other.requested)
            and np.array_equal(self.sites, other.sites, equal_nan=True)
        )


class Writer:
    """Holds a store's lock. `ledger` is None until a new store is first published."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.ledger: Ledger | None = None
        self._document: Document | None = None
        self._arrays: dict[str, Any] = {}
        self._waiting: list[Batch] = []
        self._home = self._root = path.resolve()
        self._new_folders = [folder for folder in self._home.parents if not os.path.lexists(folder)]
        if not is_vacant(path):
            read_layout(path)  # Put no lock in a folder that is not ours.
        elif not self._home.exists():
            self._root = self._home.with_name(f".{self._home.name}.new")
        try:
            self._root.mkdir(parents=True, exist_ok=True)
            self._lock = lock.Lock(self._root, path)
        except OSError as error:
            raise InputError(f"cannot write the store {path}: {error.strerror}.") from None
        self._unfinished = self._root != self._home or is_vacant(self._root)
        try:
            if self._unfinished:
                self._clear_draft()
                (self._root / UNFINISHED).touch()
            else:
                self._load()
        except BaseException:
            self.__exit__()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError):
            if self._unfinished and self._lock.is_in_place():
                self._clear_draft()
                (self._root / UNFINISHED).unlink()
        self._lock.release()
        with contextlib.suppress(OSError):
            for folder in [self._root, *self._new_folders] if self._root != self._home else []:
                folder.rmdir()

    def publish(self, ledger: Ledger, between_chunks: Callable[[], None] = lambda: None) -> None:
        """Create the store, or grow it to a layout that contains the present one."""
        self._check_place()
        document = ledger.layout.document(self._document)
        before = {file for array in self._arrays.values() for file, _ in chunks_of(array)}
        if document != self._document or not ledger.describes_points_as(self.ledger):
            self._bind(document)
            whole = ledger.layout.coordinates() | {REQUESTED: ledger.requested, SITES: ledger.sites}
            for name, array in self._arrays.items():
                for file, region in chunks_of(array):
                    between_chunks()
                    if name in whole:
                        array[region] = whole[name][region]
                    elif file not in before:
                        array[region] = array.fill_value
            for name, metadata in arrays_of(document).items():
                replace_file(self._root / name / "zarr.json", _json(metadata))
            replace_file(self._root / "zarr.json", _json(document))
        if self._root != self._home:
            self._move_into_place(document)
        self._unfinished = False
        (self._root / UNFINISHED).unlink(missing_ok=True)
        self.ledger = ledger

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def add(self, batch: Batch) -> None:
        """Hold a batch for the next commit."""
        self._waiting.append(batch)

    def commit(self) -> None:
        """Put the batches held on disk. One whose place is already filled is dropped."""
        assert self.ledger is not None
        batches = [b for b in self._waiting if not self.ledger.counts[_places(b)].any()]
        batches = list({(b.points.tobytes(), b.slot): b for b in batches}.values())
        if batches:
            self._check_place()
            places = tuple(map(np.concatenate, zip(*map(_places, batches), strict=True)))
            columns = self._columns(batches)
            columns[CHECKSUMS] = checksums(columns)
            self._write_samples(batches)
            for name in sorted(columns, key=lambda name: name == COUNTS):
                self._check_place()
                _scatter(self._arrays[name], places, columns[name])
            self.ledger.counts[places], self.ledger.firsts[places] = (
                columns[COUNTS],
                columns[FIRSTS],
            )
        self._waiting.clear()

    def _columns(self, batches: list[Batch]) -> dict[str, NDArray[Any]]:
        """Each variable's values, with a row for each point of each batch."""
        assert self.ledger is not None
        points = [len(batch.points) for batch in batches]
        columns = {
            COUNTS: np.repeat([len(batch.realisations) for batch in batches], points),
            FIRSTS: np.repeat([batch.realisations.start for batch in batches], points),
        }
        ends = np.cumsum(points)
        for name, observable in self.ledger.layout.observables.items():
            array = self._arrays[name]
            bins = array.shape[-1:] if observable.bins else ()
            column = columns[name] = np.full((ends[-1], *bins), array.fill_value)
            for batch, end in zip(batches, ends, strict=True):
                if (means := batch.means.get(name)) is not None:
                    column[(slice(end - len(means), end), *map(slice, means.shape[1:]))] = means
        return columns

    def _write_samples(self, batches: list[Batch]) -> None:
        for name in {name for batch in batches for name in batch.samples}:
            having = [batch for batch in batches if name in batch.samples]
            places = [
                (
                    *np.repeat(b.points, len(b.realisations), axis=0).T,
                    np.tile(b.realisations, len(b.points)),
                )
                for b in having
            ]
            _scatter(
                self._arrays[samples_name(name)],
                tuple(map(np.concatenate, zip(*places, strict=True))),
                np.concatenate([batch.samples[name].ravel() for batch in having]),
            )

    def _check_place(self) -> None:
        if not self._lock.is_in_place():
            raise RunError(f"{self.path} was moved or deleted during the run.")

    def _bind(self, document: Document) -> None:
        self._document = document
        self._arrays = {
            name: bind(self._root, name, metadata, writable=True)
            for name, metadata in arrays_of(document).items()
        }

    def _load(self) -> None:
        snapshot = read(self.path, samples=True)
        snapshot.refuse_damage()
        (self._root / UNFINISHED).unlink(missing_ok=True)
        self._bind(snapshot.document)
        self.ledger = Ledger.of(snapshot)

    def _clear_draft(self) -> None:
        """Remove what there is of an unfinished store, but for its marks."""
        (self._root / "zarr.json").unlink(missing_ok=True)
        for entry in self._root.iterdir():
            if entry.is_dir():
                shutil.rmtree(entry)
            elif entry.name not in (lock.NAME, UNFINISHED):
                entry.unlink()

    def _move_into_place(self, document: Document) -> None:
        try:
            os.rename(self._root, self._home)
        except OSError as error:
            raise InputError(
                f"cannot make the store {self.path}: {error.strerror}. Another run may have just "
                "made it."
            ) from None
        self._root = self._lock.folder = self._home
        sync_folder(self._home.parent)
        self._bind(document)


def _places(batch: Batch) -> tuple[NDArray[np.int64], ...]:
    return (*batch.points.T, np.full(len(batch.points), batch.slot))


def _scatter(array: Any, places: Iterable[NDArray[np.int64]], rows: NDArray[Any]) -> None:
    """`array[places] = rows`, reading and writing each chunk once."""
    chunk, within = zip(*map(np.divmod, places, array.chunks), strict=True)
    grid = array.cdata_shape[: len(chunk)]
    numbers = np.ravel_multi_index(chunk, grid)
    order = np.argsort(numbers, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
        region = region_of(array, tuple(int(axis[members[0]]) for axis in chunk))
        block = array[region]
        block[tuple(axis[members] for axis in within)] = rows[members]
        array[region] = block


def _json(document: Document) -> bytes:
    return json.dumps(document, indent=1).encode()
