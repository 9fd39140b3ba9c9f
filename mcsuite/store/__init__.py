"""The zarr format, its one writer and its reader. docs/store.md describes the format."""
