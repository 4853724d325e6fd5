"""The files of a closed run, each checked before it is read."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gridloop.results.checksums import Checksums
from gridloop.results.sealed import Damaged
from gridloop.results.signal import Block, rows_per_block


class StoredFiles:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.checksums = Checksums(folder)
        self._checked: set[tuple[str, int, int]] = set()  # the name, size and time of each file that was found sound

    def has(self, name: str) -> bool:
        """Whether the folder has this file, or its checksums say that it should have it."""
        return name in self.checksums.files or (self.folder / name).exists()

    def sound(self, name: str) -> Path:
        """The path of a file that matches its checksum. Raises Damaged. It is checked again only if it changes."""
        path, state = self.folder / name, None
        with suppress(OSError):
            state = name, (status := path.stat()).st_size, status.st_mtime_ns
        if state not in self._checked:
            if self.checksums.problems([name]):
                Checksums(self.folder).require(name)  # it may have been written since the run was opened
            self._checked |= {state} if state else set()
        return path

    @contextmanager
    def parquet(self, name: str) -> Iterator[Any]:
        path = self.sound(name)
        try:
            with path.open("rb") as file:  # pyarrow would take some names for URIs
                yield pq.ParquetFile(file, pre_buffer=False)
        except (pa.ArrowException, OSError, ValueError) as error:
            raise Damaged(f"{path}: is damaged: {error}") from None

    def row_groups(self, name: str) -> Iterator[Any]:
        with self.parquet(name) as file:
            for number in range(file.num_row_groups):
                yield file.read_row_group(number, use_threads=False)

    def blocks(self, name: str) -> Iterator[Block]:
        """The rows of a signal's file, some at a time."""
        for table in self.row_groups(name):
            group = np.asarray(table.combine_chunks().to_batches()[0].to_tensor())
            del table  # a group can be large, and is now held twice
            for first in range(0, len(group), size := rows_per_block(group.shape[1])):
                yield group[first : first + size, 0], group[first : first + size, 1:]
