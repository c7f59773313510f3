"""Where the features' values are kept: in memory or, for more locations than one block holds, in temporary files.

A study has about eighty features, and at a thousand locations each takes 35 MB for every year.
"""

import mmap
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from dart_assets.errors import DartError
from dart_assets.forecast.spreads.daily_arrays import zone_blocks

Cubes = Iterator[tuple[str, np.ndarray]]


class CubeOnDisk:
    """A cube that is kept in a file, one block of zones after another.

    The file has no name, so a killed process leaves none behind.
    """

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self.shape = (0, 0, 0)

    def append(self, block: np.ndarray) -> None:
        try:
            self._file.write(np.ascontiguousarray(block, np.float32).data)
            self._file.flush()
        except OSError as error:
            raise DartError(
                f"The features of so many locations could not be kept in {tempfile.gettempdir()}: {error}. "
                "Set TMPDIR to a folder with more room."
            ) from None
        self.shape = block.shape[0], block.shape[1], self.shape[2] + block.shape[2]

    def offsets(self, day: np.ndarray, hour: np.ndarray, zone: np.ndarray) -> np.ndarray:
        days, hours, zones = self.shape
        borders = np.array([*(block.start for block in zone_blocks(zones)), zones])
        block = np.searchsorted(borders, zone, side="right") - 1
        first = borders[block]
        width = np.diff(borders)[block]
        return days * hours * first + (day * hours + np.minimum(hour, hours - 1)) * width + zone - first

    def take(self, offsets: np.ndarray) -> np.ndarray:
        with mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
            return np.frombuffer(mapped, np.float32).take(offsets)


FeatureCube = np.ndarray | CubeOnDisk


def keep(cubes: Cubes) -> dict[str, FeatureCube]:
    """Keep whole cubes, in single precision."""
    kept: dict[str, FeatureCube] = {}
    for name, cube in cubes:
        blocks = [iter([(name, cube[..., zones])]) for zones in zone_blocks(cube.shape[2])]
        kept |= keep_blocks(blocks, len(blocks))
    return kept


def keep_blocks(blocks: Iterable[Cubes], count: int) -> dict[str, FeatureCube]:
    """Keep cubes that arrive in `count` blocks of zones. Only one block's values are in memory at a time."""
    kept: dict[str, FeatureCube] = {}
    for block in blocks:
        for name, cube in block:
            is_same_in_all_zones = cube.shape[2] == 1
            if count == 1 or is_same_in_all_zones:
                kept[name] = np.ascontiguousarray(cube, np.float32)
            else:
                on_disk = kept.get(name)
                kept[name] = on_disk = on_disk if isinstance(on_disk, CubeOnDisk) else CubeOnDisk()
                on_disk.append(cube)
    return kept


def gather(cubes: Mapping[str, FeatureCube], place: tuple[np.ndarray, ...]) -> np.ndarray:
    """Cells x features, for the cells whose days, hours and zones are `place`."""
    matrix = np.empty((len(place[0]), len(cubes)), order="F")
    offsets: dict[tuple[int, ...], np.ndarray] = {}
    for column, cube in enumerate(cubes.values()):
        if cube.shape not in offsets:
            if isinstance(cube, CubeOnDisk):
                offsets[cube.shape] = cube.offsets(*place)
            else:
                offsets[cube.shape] = np.ravel_multi_index(place, cube.shape, mode="clip")
        matrix[:, column] = cube.take(offsets[cube.shape])
    return matrix
