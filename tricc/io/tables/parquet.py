"""Parquet files, through pyarrow."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from tricc.errors import InputError
from tricc.io import limits
from tricc.io.tables.table import Table
from tricc.io.tables.values import ColumnTable, as_text, text_rows

_BATCH = 2048


def from_parquet(name: str, content: bytes) -> Table:
    try:
        import pyarrow.parquet as parquet
    except ImportError:
        raise InputError(
            f"{name} is a Parquet file, which needs the parquet extra: pip install 'tricc[parquet]'. "
            "Or save it as CSV."
        ) from None
    with _faults_named(name):
        facts = parquet.read_metadata(io.BytesIO(content))
        limits.check_columns(name, facts.num_columns)
        groups = map(facts.row_group, range(facts.num_row_groups))
        chunks = [group.column(index) for group in groups for index in range(facts.num_columns)]
        # A run of equal values takes a few bytes in the file, and up to 8 bytes a value in memory.
        limits.check_unpacked(name, sum(c.total_uncompressed_size + 8 * c.num_values for c in chunks))
        texts = [chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"]
        table = parquet.ParquetFile(io.BytesIO(content), read_dictionary={*texts}).read(use_threads=False)
        table.validate(full=True)
        if len(set(table.column_names)) < table.num_columns:
            raise InputError(f"{name} has two columns of one name.")
        return _Parquet(name, dict(zip(table.column_names, table.columns, strict=True)), ["Parquet"])


@contextmanager
def _faults_named(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # pyarrow passes on whatever its parsers raise
        raise InputError(f"{name} is damaged or cut short ({str(error).strip()}).") from None


class _Parquet(ColumnTable):
    def rows(self) -> Iterator[Sequence[str]]:
        yield list(self.columns)
        for start in range(0, max(map(len, self.columns.values()), default=0), _BATCH):
            with _faults_named(self.name):
                parts = [column[start : start + _BATCH].to_pylist() for column in self.columns.values()]
            yield from text_rows(zip(*parts, strict=True))

    def distinct(self, column: Any) -> tuple[list[Any], np.ndarray]:
        with _faults_named(self.name):
            if column.type.num_fields:  # lists and structs
                return super().distinct(np.array([*map(as_text, column.to_pylist())], dtype=object))
            coded = column.dictionary_encode().unify_dictionaries().combine_chunks()
            limits.check_cells(self.name, len(coded.dictionary))
            values = coded.dictionary.to_pylist()
            return [*values, None], coded.indices.cast("int32").fill_null(len(values)).to_numpy()
