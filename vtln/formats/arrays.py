"""NumPy's .npy and .npz files as plain numbers. Headers are checked, and pickles refused."""

import io
import math
import tokenize
import warnings
import zipfile

import numpy as np

from vtln.errors import InputError
from vtln.formats.archive import ZIP_ERRORS
from vtln.formats.files import check_size
from vtln.formats.table import MAX_MAGNITUDE

# The header is a Python literal, and NumPy lets its parser's errors through.
_HEADER_ERRORS = (
    *(ValueError, TypeError, LookupError, SyntaxError),
    *(tokenize.TokenError, RecursionError, MemoryError, OverflowError),
)


def npy_header(file: io.BytesIO, source: str) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Reads a .npy file's shape, whether it is in Fortran's order, and its dtype."""
    npy = np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):
            is_first = npy.read_magic(file) == (1, 0)
            read_header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
            return read_header(file)
    except _HEADER_ERRORS:
        raise InputError(f"{source} is not a .npy array; save it with numpy.save") from None


def parse_npy(data: bytes, source: str, gaps: bool = False) -> np.ndarray:
    """The finite numbers of a .npy file, as float64. `gaps` lets NaN pass."""
    file = io.BytesIO(data)
    shape, is_fortran, dtype = npy_header(file, source)
    if dtype.kind not in "fiub":
        found = "pickled objects, which are never loaded" if dtype.hasobject else dtype.name
        raise InputError(f"{source} holds {found}; save a plain array of real numbers")
    count = math.prod(shape)
    if min(shape, default=0) < 0 or count * dtype.itemsize > len(data) - file.tell():
        raise InputError(f"{source} is shorter than its header says; save or copy it again")
    if len(shape) > 8:
        raise InputError(f"{source} has {len(shape)} axes; save [frames, features]")
    check_size(8 * math.prod(max(length, 1) for length in shape), source)
    array = np.frombuffer(data, dtype, count, file.tell())
    return finite(array.reshape([*map(int, shape)], order="F" if is_fortran else "C"), source, gaps)


def open_npz(data: bytes, source: str) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(io.BytesIO(data))
    except ZIP_ERRORS:
        raise InputError(f"{source} is not a complete .npz file; save or copy it again") from None


def npy_bytes(array: np.ndarray) -> bytes:
    """The contents of a .npy file."""
    file = io.BytesIO()
    np.save(file, array, allow_pickle=False)
    return file.getvalue()


def check_finite(array: np.ndarray, source: str) -> None:
    """Raises as `finite` does, without its copy of an array that may be large."""
    if not np.abs([array.min(initial=0), array.max(initial=0)]).max() <= MAX_MAGNITUDE:
        finite(array, source)


def finite(array: np.ndarray, source: str, gaps: bool = False) -> np.ndarray:
    """A float64 copy of `array`, or an error that gives the index of its first unusable number.

    With `gaps`, NaN marks a value that is missing, and passes.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        array = np.array(array, dtype=np.float64, order="C")
    usable = (np.abs(array) <= MAX_MAGNITUDE) | (gaps and np.isnan(array))
    if not usable.all():
        index = np.unravel_index(np.argmin(usable), array.shape)
        raise InputError(
            f"{source}: {array[index]} at index {[*map(int, index)]} is not a usable number;"
            " fill or remove such frames"
        )
    return array
