"""Parquet files, through pyarrow.

A value that repeats takes a few bits in the file, however long it is. So the rows are read in batches of
bounded size, text stays coded by its dictionary, and what must be spelled out is counted first.
"""

import io
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain, count
from typing import Any

import numpy as np

from tricc.errors import InputError
from tricc.io import limits
from tricc.io.cells import as_text
from tricc.io.formats.table import Cells, NamedTable

_BATCH_BYTES = 1 << 26
_HEAD_ROWS = 2048


class ParquetTable(NamedTable):
    def __init__(self, name: str, content: bytes) -> None:
        super().__init__(name, notes=["Parquet"])
        try:
            import pyarrow.parquet as parquet
        except ImportError:
            raise InputError(
                f'{name} is a Parquet file, which needs the parquet extra: pip install ".[parquet]". '
                "Or save it as CSV."
            ) from None
        with self._faults_named():
            facts = parquet.read_metadata(io.BytesIO(content))
            limits.check_columns(name, facts.num_columns)
            groups = [*map(facts.row_group, range(facts.num_row_groups))]
            chunks = [[*map(group.column, range(facts.num_columns))] for group in groups]
            every = [*chain.from_iterable(chunks)]
            limits.check_unpacked(name, sum(c.total_uncompressed_size + 8 * c.num_values for c in every))
            # pyarrow cannot read text of the DELTA encodings as a dictionary.
            coded = {c.path_in_schema for c in every if c.physical_type == "BYTE_ARRAY"}
            coded -= {c.path_in_schema for c in every if "DELTA" in "".join(c.encodings)}
            opened = partial(parquet.ParquetFile, metadata=facts, read_dictionary=coded)
            self._open = lambda: opened(io.BytesIO(content))
            self._names = self._open().schema_arrow.names
            widths = [facts.schema.column(index).length for index in range(facts.num_columns)]
            self._row_bytes = [
                sum(map(_most_bytes, own, widths)) // max(group.num_rows, 1) + 1
                for group, own in zip(groups, chunks, strict=True)
            ]
        if len(set(self._names)) < len(self._names):
            raise InputError(f"{name} has two columns of one name.")
        self._packed = len(content)
        limits.check_spelled_out(name, max(self._row_bytes, default=0), self._packed)

    def rows(self) -> Iterator[Sequence[str]]:
        yield self._names
        for batch in self._batches(self._names, _HEAD_ROWS):
            yield from zip(*([texts[code] for code in codes.tolist()] for texts, codes in batch), strict=True)

    def cells(self, start: int, columns: Sequence[int], width: int) -> Cells:
        known: dict[str, int] = defaultdict(count(1).__next__, {"": 0})
        parts = [np.empty((len(columns), 0), np.int32)]
        for batch in self._batches([self._names[column] for column in columns], 1 << 20):
            parts.append(np.stack([np.array([known[t] for t in texts], "i4")[i] for texts, i in batch]))
            limits.check_cells(self.name, len(known))
        codes = np.concatenate(parts, axis=1)[:, start - 1 :]
        return Cells(list(known), codes, np.ones(codes.shape[1], dtype=bool))

    def _batches(self, names: list[str], most: int) -> Iterator[list[tuple[list[str], np.ndarray]]]:
        """For some rows at a time, each column's texts, and each row's position among them."""
        from pyarrow import concat_arrays

        with self._faults_named():
            file, spelled_out = self._open(), 0
            for group, row_bytes in enumerate(self._row_bytes):
                size = min(most, max(_BATCH_BYTES // row_bytes, 1))
                batches = file.iter_batches(size, [group], [*dict.fromkeys(names)], use_threads=False)
                while some := _taken(batches, _HEAD_ROWS):
                    columns = [concat_arrays([batch.column(name) for batch in some]) for name in names]
                    for column in columns:
                        column.validate(full=True)
                        spelled_out += 0 if hasattr(column, "dictionary") else _bytes(column)
                    limits.check_spelled_out(self.name, spelled_out, self._packed)
                    yield [*map(_distinct, columns)]

    @contextmanager
    def _faults_named(self) -> Iterator[None]:
        try:
            yield
        except (InputError, MemoryError):
            raise
        except NotImplementedError as error:
            raise InputError(f"{self.name} has a column that pyarrow cannot read ({error}).") from None
        except Exception as error:  # pyarrow passes on whatever its parsers raise
            raise InputError(f"{self.name} is damaged or cut short ({str(error).strip()}).") from None


def _taken(batches: Iterator[Any], n_rows: int) -> list[Any]:
    """The next batches, up to ``n_rows`` or their bound in bytes. Each may be tiny, for fear of the worst."""
    some, n_bytes = [], 0
    while n_rows > 0 and n_bytes < _BATCH_BYTES // 2 and (batch := next(batches, None)) is not None:
        some.append(batch)
        n_rows, n_bytes = n_rows - len(batch), n_bytes + batch.get_total_buffer_size()
    return some


def _most_bytes(chunk: Any, width: int) -> int:
    """A bound on a column chunk's size in memory. In DELTA_BYTE_ARRAY each value may repeat all before it."""
    if "DELTA_BYTE_ARRAY" in chunk.encodings and chunk.physical_type == "BYTE_ARRAY":
        width = chunk.total_uncompressed_size
    return int(chunk.num_values * max(width, 8))


def _bytes(column: Any) -> int:
    """The size of an array with every value spelled out."""
    from pyarrow import compute

    if hasattr(column, "dictionary"):
        return int(compute.sum(compute.binary_length(column.dictionary).take(column.indices)).as_py() or 0)
    if hasattr(column, "storage"):
        return _bytes(column.storage)
    if not column.type.num_fields:
        return int(column.nbytes)
    return sum(map(_bytes, [column.values] if hasattr(column, "values") else column.flatten()))


def _distinct(column: Any) -> tuple[list[str], np.ndarray]:
    stored = getattr(column, "storage", column)  # of a UUID, for one
    try:
        coded = stored.dictionary_encode()
    except NotImplementedError:  # lists and structs
        return [*map(as_text, column.to_pylist())], np.arange(len(column))
    values, codes = coded.dictionary, coded.indices.cast("int32").fill_null(-1).to_numpy()
    if len(values) > len(codes):  # each batch carries the dictionary of its whole row group
        used, codes = np.unique(codes, return_inverse=True)
        values, codes = values.take(used[used >= 0]), codes - (used < 0).sum()
    values = values if stored is column else column.type.wrap_array(values)
    return [*map(as_text, values.to_pylist()), ""], codes
