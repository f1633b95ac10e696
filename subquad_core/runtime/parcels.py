"""Workloads packed for a cluster, apart from the large parts that they have in common.

A worker unpacks each parcel once, so what it derives from a model lasts from one workload to the
next.
"""

import io
import pickle
import threading
from collections.abc import Sequence
from typing import Any

from subquad_core.models.graph import Graph
from subquad_core.models.model import Model

_lock = threading.RLock()


def _rank(part: object) -> int:
    """Return 1 for a graph, 2 for a model, 3 for an annealing path, and else 0."""
    if isinstance(part, Graph | Model):
        return 1 if isinstance(part, Graph) else 2
    return 3 if hasattr(type(part), "model_at") else 0


class Parcel:
    """A pickled object, which names each of its shared parts by a number."""

    def __init__(self, pickled: bytes) -> None:
        self.pickled, self._opened = pickled, list[Any]()

    def __reduce__(self) -> Any:
        return Parcel, (self.pickled,)

    def open(self, parts: Sequence["Parcel"]) -> Any:
        """Return the object, the same one every time."""

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, number: int) -> Any:
                return parts[number].open(parts)

        with _lock:
            if not self._opened:
                self._opened.append(Unpickler(io.BytesIO(self.pickled)).load())
            return self._opened[0]


class Packer:
    """Packs one workload after another, and each of their graphs, models and paths once."""

    def __init__(self) -> None:
        self.parts: list[Parcel] = []
        self._numbers: dict[int, tuple[int, object]] = {}
        """By a part's id: its number, and the part itself, so that no other gets that id."""

    def _number(self, part: object) -> int:
        if id(part) not in self._numbers:
            self.parts.append(self.pack(part))
            self._numbers[id(part)] = len(self.parts) - 1, part
        return self._numbers[id(part)][0]

    def pack(self, thing: object) -> Parcel:
        """Pack an object, and add to `parts` what it holds that is new."""
        import cloudpickle  # It comes with dask.

        # Only parts of a lower rank are packed apart, so that no parcel can need itself.
        number, rank = self._number, _rank(thing) or 4

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            def persistent_id(self, part: object) -> int | None:
                return number(part) if 0 < _rank(part) < rank else None

        kind = Pickler if rank > 1 else cloudpickle.Pickler  # A graph may have millions of labels.
        kind(stream := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(thing)
        return Parcel(stream.getvalue())
