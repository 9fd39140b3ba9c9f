"""Making a damaged store whole again, at the price of the batches that the damage touched."""

from pathlib import Path

from mcsuite.store.files import bind
from mcsuite.store.layout import COUNTS, arrays_of
from mcsuite.store.lock import Lock
from mcsuite.store.reader import read, read_layout


def repair(path: Path) -> tuple[int, int]:
    """Return how many chunks were replaced, and how many batches given up."""
    read_layout(path)
    lock = Lock(path, path)
    try:
        snapshot = read(path, samples=True)
        metadata = arrays_of(snapshot.document)
        values = snapshot.values | snapshot.layout.coordinates()
        batches = int(snapshot.damaged_batches.sum())
        # The counts go first: were this killed, the damage must still show or no longer matter.
        if batches:
            bind(path, COUNTS, metadata[COUNTS], writable=True)[...] = values[COUNTS]
        for file, region in snapshot.damaged_chunks.items():
            name = file.split("/")[0]
            (path / file).unlink(missing_ok=True)
            bind(path, name, metadata[name], writable=True)[region] = values[name][region]
        return len(snapshot.damaged_chunks), batches
    finally:
        lock.release()
