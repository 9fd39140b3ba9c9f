"""The box that a lattice fills."""

from typing import Literal, NamedTuple

Boundary = Literal["open", "periodic", "cylinder"]


class Region(NamedTuple):
    """A box of cells, or one strip of its layers along x. A network's has its number of sites."""

    shape: tuple[int, ...]
    periodic: tuple[bool, ...]
    strip: range | None = None
    side_faces: bool = False
    """Whether to find what spans the other open axes too, and not only x."""

    @classmethod
    def cube(cls, dim: int, L: int, periodic: bool) -> "Region":
        return cls((L,) * dim, (periodic,) * dim)

    @classmethod
    def of(cls, dim: int, L: int, boundary: str, aspect: float = 1) -> "Region":
        """A cylinder is open along x, and periodic along the other axes."""
        length = L if aspect == 1 else round(aspect * L)
        sides = (boundary != "open",) * (dim - 1)
        return cls((length, *(L,) * (dim - 1)), (boundary == "periodic", *sides))

    @property
    def layers(self) -> range:
        return range(self.shape[0]) if self.strip is None else self.strip

    @property
    def torus(self) -> "Region":
        return Region(self.shape, (True,) * len(self.shape))
