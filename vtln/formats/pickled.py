"""Arrays in nested dictionaries, which `numpy.savez` stores as a pickle.

The pickle may name NumPy's array and dtype constructors and nothing else. Even those are never
called, since crafted arguments can make them read any memory: inert records stand in for them.
"""

import io
import pickle
import pickletools
import re
from typing import Any

import numpy as np

from vtln.errors import InputError
from vtln.formats.archive import read_member
from vtln.formats.arrays import npy_header, open_npz
from vtln.formats.files import check_size

# An array takes about 25 instructions, so this leaves room for thousands.
_MAX_INSTRUCTIONS = 100_000
_CONSTRUCTORS = {
    ("numpy", "ndarray"),
    ("numpy", "dtype"),
    ("numpy.core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "_reconstruct"),
}
_DAMAGE = (
    *(pickle.UnpicklingError, ValueError, TypeError, LookupError, AttributeError),
    *(EOFError, OverflowError, RecursionError),
)


class _Call:
    """What a pickle would have passed to a constructor, and then to its result."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _Unpickler(pickle.Unpickler):
    def __init__(self, data: bytes, source: str) -> None:
        super().__init__(io.BytesIO(data))
        self.source = source

    def find_class(self, module: str, name: str) -> type[_Call]:
        if (module, name) not in _CONSTRUCTORS:
            raise InputError(
                f"{self.source} asks to run {f'{module}.{name}'[:80]!r}, and only arrays are"
                " loaded; get the file from a source that you trust"
            )
        return _Call


def parse_nested_arrays(
    data: bytes, source: str, name: str
) -> dict[str, dict[str, np.ndarray]] | None:
    """The `{group: {key: array of floats}}` that a .npz file has under `name`, if it has `name`."""
    archive = open_npz(data, source)
    if f"{name}.npy" not in archive.namelist():
        return None
    place = f"{source}, array {name!r}"
    file = io.BytesIO(read_member(archive, archive.getinfo(f"{name}.npy"), place))
    npy_header(file, place)
    try:
        (groups,) = _unpickled(file.read(), place).state[-1]
        arrays = {
            _text(group): {_text(key): _array(call) for key, call in calls.items()}
            for group, calls in groups.items()
        }
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(
            f"{place} is damaged, or is not a dictionary of dictionaries of arrays of floats;"
            " download the file again"
        ) from None
    # Many arrays can share the same bytes of the file.
    check_size(sum(array.nbytes for group in arrays.values() for array in group.values()), place)
    return arrays


def _unpickled(data: bytes, source: str) -> Any:
    # The unpickler reserves memory for whatever lengths and numbers it is told. This pass fails
    # on a length that the data does not have.
    for count, (instruction, argument, _) in enumerate(pickletools.genops(data)):
        number: Any = argument if instruction.name.endswith("PUT") else 0
        if max(count, number) > _MAX_INSTRUCTIONS:
            raise InputError(f"{source} holds too many objects; use the data set's own file")
    return _Unpickler(data, source).load()


def _text(key: Any) -> str:
    if not isinstance(key, str):
        raise TypeError("a key is not text")
    return key


def _array(call: _Call) -> np.ndarray:
    """A read-only view of the bytes in an array's state."""
    _, shape, dtype, is_fortran, content = call.state
    code = _text(dtype.state[1]) + _text(dtype.arguments[0])
    if not re.fullmatch("[<>]f[248]", code):
        raise TypeError("an array is not of floats")
    return np.frombuffer(content, code).reshape(shape, order="F" if is_fortran else "C")
