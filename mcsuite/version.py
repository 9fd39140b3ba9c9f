import functools
import hashlib
from pathlib import Path

__version__ = "0.4.1"


@functools.cache
def build_name() -> str:
    """The version and a digest of the sources: equal only for installations that agree."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.rglob("*")):
        if source.suffix in (".py", ".yaml") and "configs" not in source.parts[-3:-1]:
            digest.update(source.read_bytes())
    return f"{__version__}+{digest.hexdigest()[:8]}"
