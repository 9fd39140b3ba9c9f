"""The zarr format, its one writer and its reader. docs/using/store.md describes the format."""
