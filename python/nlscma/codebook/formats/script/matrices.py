"""MATLAB's arithmetic, joins and subscripts, on arrays of at least two dimensions. No result may be large."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..variables import MAX_VALUES

Subscript = np.ndarray | None  # None is a colon


def matrix(values: Any) -> np.ndarray:
    """The value as MATLAB holds it: real if it can be, with no trailing axes of length one."""
    result = np.atleast_2d(values)
    while result.ndim > 2 and result.shape[-1] == 1:
        result = result[..., 0]
    if result.dtype.kind == "c" and not result.imag.any():
        return result.real
    return result.astype(float) if result.dtype.kind in "iu" else result


def allowed(shape: Sequence[int]) -> tuple[int, ...]:
    if math.prod(max(size, 1) for size in shape) > MAX_VALUES:
        raise ValueError(f"an array has over {MAX_VALUES} values")
    return tuple(shape)


def real(value: np.ndarray) -> float:
    if value.size != 1 or value.dtype.kind == "c" or not np.isfinite(value).all():
        raise ValueError("one real number is needed")
    return float(value.item())


def _whole(*values: np.ndarray) -> list[int]:
    numbers = np.concatenate([value.ravel() for value in values])
    if numbers.dtype.kind == "c" or not (np.abs(numbers) < 2**31).all() or (numbers % 1).any():
        raise ValueError("a size or a subscript is not a whole number")
    return numbers.astype(int).tolist()


def _sizes(*values: np.ndarray) -> tuple[int, ...]:
    sizes = _whole(*values) if values else [1]
    return allowed(sizes * 2 if len(sizes) == 1 else sizes)


def _padded(value: np.ndarray, axes: int) -> np.ndarray:
    return value.reshape(value.shape + (1,) * (axes - value.ndim))


def _power(base: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    return (base + 0j if (base.real < 0).any() and (exponent.real % 1).any() else base) ** exponent


_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": _power,
    "==": np.equal,
    "~=": np.not_equal,
    "!=": np.not_equal,
    "&": np.logical_and,
    "&&": np.logical_and,
    "|": np.logical_or,
    "||": np.logical_or,
}
_ORDERINGS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}


def _paired(operation: Callable[..., Any], a: np.ndarray, b: np.ndarray) -> np.ndarray:
    if a.shape != b.shape:
        a, b = _padded(a, b.ndim), _padded(b, a.ndim)
        if any(1 not in sizes and sizes[0] != sizes[1] for sizes in zip(a.shape, b.shape, strict=True)):
            raise ValueError("matrices of different sizes are combined")
        allowed(np.broadcast_shapes(a.shape, b.shape))
    return operation(a * 1.0, b * 1.0)


def binary(sign: str, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    if {"*": 1 in (a.size, b.size), "/": b.size == 1, "^": a.size == b.size == 1}.get(sign):
        sign = f".{sign}"
    if sign in _ELEMENTWISE:
        return _paired(_ELEMENTWISE[sign], a, b)
    if sign in _ORDERINGS and "c" not in (a.dtype.kind, b.dtype.kind):
        return _paired(_ORDERINGS[sign], a, b)
    if sign != "*":
        raise ValueError(f"the operator {sign} is not followed for such values")
    if a.ndim + b.ndim > 4 or a.shape[1] != b.shape[0]:
        raise ValueError("matrices of unfit sizes are multiplied")
    allowed((*a.shape, b.shape[1]))
    return (a * 1.0) @ b


def unary(sign: str, value: np.ndarray) -> np.ndarray:
    if sign in ("+", "-"):
        return value * (-1.0 if sign == "-" else 1.0)
    if sign in ("~", "!"):
        return value == 0
    if value.ndim > 2:
        raise ValueError("an array of three dimensions is transposed")
    return value.conj().T if sign == "'" and value.dtype.kind == "c" else value.T


def span(start: float, step: float, stop: float) -> np.ndarray:
    count = max(0, math.floor((stop - start) / step + 1e-10) + 1) if step else 0
    return start + step * np.arange(*allowed([count]))


def join(axis: int, parts: Sequence[np.ndarray]) -> np.ndarray:
    parts = [part for part in parts if part.shape != (0, 0)]
    if not parts:
        return np.empty((0, 0))
    allowed([sum(part.size for part in parts)])
    axes = max(axis + 1, *(part.ndim for part in parts))
    if axis < 0 or axes > 8:
        raise ValueError("matrices are joined along no usual axis")
    parts = [_padded(part, axes) for part in parts]
    if len({part.shape[:axis] + part.shape[axis + 1 :] for part in parts}) > 1:
        raise ValueError("the rows of a matrix differ in length, or the parts of a join differ in size")
    return np.concatenate(parts, axis)


def folded(shape: tuple[int, ...], axes: int) -> tuple[int, ...]:
    """The shape that so many subscripts see."""
    shape += (1,) * (axes - len(shape))
    return (*shape[: axes - 1], math.prod(shape[axes - 1 :]))


def _places(subscript: Subscript, size: int) -> np.ndarray:
    if subscript is None:
        return np.arange(size)
    flat = subscript.ravel("F")
    places = np.flatnonzero(flat) if flat.dtype == bool else np.array(_whole(flat), int) - 1
    if places.min(initial=0) < 0:
        raise ValueError("a subscript is less than 1")
    return places


def read(value: np.ndarray, subscripts: Sequence[Subscript]) -> np.ndarray:
    shape = folded(value.shape, len(subscripts))
    places = [_places(subscript, size) for subscript, size in zip(subscripts, shape, strict=True)]
    if any(place.max(initial=-1) >= size for place, size in zip(places, shape, strict=True)):
        raise ValueError("a subscript is out of range")
    allowed([len(place) for place in places])
    result = value.reshape(shape, order="F")[np.ix_(*places)]
    if len(subscripts) > 1:
        return result
    (only,) = subscripts
    if only is None:
        return result[:, None]
    like = only.shape if only.dtype != bool else (1, len(result)) if only.shape[0] == 1 else (len(result), 1)
    if value.size > 1 and value.size in value.shape and len(result) in like:  # a vector keeps its direction
        like = tuple(len(result) if size > 1 else 1 for size in value.shape)
    return result.reshape(like, order="F")


def write(old: np.ndarray, subscripts: Sequence[Subscript], new: np.ndarray) -> np.ndarray:
    """A copy of `old` with `new` in the places named, grown with zeros as needed."""
    if not new.size:
        raise ValueError("deleting part of an array is not followed")
    if old.dtype == bool != new.dtype:
        raise ValueError("putting numbers in a logical array is not followed")
    shape = folded(old.shape, len(subscripts))
    if old.shape == (0, 0) and len(subscripts) > 1:  # the colons take their lengths from the new value
        spread = [axis for axis, subscript in enumerate(subscripts) if subscript is None or subscript.size > 1]
        lengths = new.shape if len(spread) >= new.ndim else tuple(size for size in new.shape if size > 1)
        taken = dict(zip(spread, lengths, strict=False))
        shape = tuple(taken.get(axis, 1) if subscript is None else 0 for axis, subscript in enumerate(subscripts))
        old = np.zeros(allowed(shape), new.dtype)
    places = [_places(subscript, size) for subscript, size in zip(subscripts, shape, strict=True)]
    counts = allowed([len(place) for place in places])
    if new.size > 1:
        same = [size for size in counts if size != 1] == [size for size in new.shape if size != 1]
        if not same and counts != (new.size,):
            raise ValueError(f"{_size(new.shape)} values are put in {_size(counts)} places")
        new = new.reshape(counts, order="F")
    grown = allowed([max(size, int(place.max(initial=-1)) + 1) for place, size in zip(places, shape, strict=True)])
    final = old.shape if grown == shape and old.ndim > len(shape) else grown
    if grown != shape and old.ndim > len(shape):
        if old.ndim > 2 or min(old.shape) > 1:
            raise ValueError("a subscript is out of range")
        final = (1, *grown) if old.shape[0] <= 1 else (*grown, 1)
    result = np.zeros(grown, np.result_type(old, new))
    result[tuple(map(slice, shape))] = old.reshape(shape, order="F")
    result[np.ix_(*places)] = new if new.size > 1 else new.item()
    return result.reshape(final, order="F")


def _size(shape: Sequence[int]) -> str:
    return " x ".join(map(str, shape))


def _reshape(value: np.ndarray, *sizes: np.ndarray) -> np.ndarray:
    return value.reshape(_whole(*(size if size.size else np.array([-1]) for size in sizes)), order="F")


def _repeat(value: np.ndarray, *counts: np.ndarray) -> np.ndarray:
    times = _sizes(*counts)
    allowed((value.size, *times))
    return np.tile(_padded(value, len(times)), times + (1,) * (value.ndim - len(times)))


def _kron(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    allowed((a.size, b.size))
    return np.kron(_flat(a), _flat(b))


def _diagonal(value: np.ndarray) -> np.ndarray:
    if 1 not in _flat(value).shape:
        return np.diag(value)[:, None]
    allowed((value.size, value.size))
    return np.diag(value.ravel())


def _flat(value: np.ndarray) -> np.ndarray:
    if value.ndim > 2:
        raise ValueError("a matrix is needed, not an array of three dimensions")
    return value


def _along(reduce: Callable[..., Any]) -> Callable[..., Any]:
    def function(value: np.ndarray, axis: np.ndarray | str | None = None) -> Any:
        if not value.size or (isinstance(axis, str) and axis != "all"):
            raise TypeError
        if isinstance(axis, str):
            return reduce(value)
        first = next((index for index, size in enumerate(value.shape) if size != 1), 0)
        (chosen,) = [first + 1] if axis is None else _whole(axis)
        return reduce(value, axis=range(value.ndim).index(chosen - 1), keepdims=True)

    return function


def _norm(value: np.ndarray, kind: str = "") -> Any:
    if not isinstance(kind, str) or kind not in ("", "fro") or (not kind and min(value.shape) > 64):
        raise TypeError
    return np.linalg.norm(_flat(value) * 1.0, "fro" if kind else 2)


def _find(value: np.ndarray) -> np.ndarray:
    found = np.flatnonzero(value.ravel("F")) + 1
    return found if value.shape == (1, value.size) else found[:, None]


def _each(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda value: function(value * 1.0)


_PLAIN = ("exp", "cos", "sin", "tan", "abs", "real", "imag", "conj", "angle", "floor", "ceil", "deg2rad")
CONSTANTS = {"i": 1j, "j": 1j, "pi": math.pi, "true": True, "false": False, "eps": 2.0**-52}
CONSTANTS |= {"Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _each(getattr(np, name)) for name in _PLAIN},
    **{name: _each(getattr(np.emath, name)) for name in ("sqrt", "log", "log2", "log10")},
    "atan": _each(np.arctan),
    "cosd": _each(lambda x: np.cos(np.deg2rad(x)) * (x % 180 != 90)),
    "sind": _each(lambda x: np.sin(np.deg2rad(x)) * (x % 180 != 0)),
    "double": _each(np.asarray),
    "single": _each(np.complex64),
    "complex": lambda a, b=None: a if b is None else _paired(np.add, a, 1j * b),
    "mod": lambda a, b: _paired(lambda x, y: np.where(y == 0, x, np.mod(x, y)), a, b),
    "zeros": lambda *sizes: np.zeros(_sizes(*sizes)),
    "ones": lambda *sizes: np.ones(_sizes(*sizes)),
    "eye": lambda *sizes: np.eye(_sizes(*sizes)[0], _sizes(*sizes)[1]),
    "size": lambda a, axis=None: a.shape if axis is None else read(matrix(folded(a.shape, 9)), [axis]),
    "numel": lambda a: a.size,
    "length": lambda a: max(a.shape) if a.size else 0,
    "reshape": _reshape,
    "permute": lambda a, axes: _padded(a, axes.size).transpose(_places(axes, 0)),
    "squeeze": lambda a: a if a.ndim == 2 else a.reshape([size for size in a.shape if size != 1] + [1]),
    "transpose": lambda a: unary(".'", a),
    "ctranspose": lambda a: unary("'", a),
    "fliplr": lambda a: a[:, ::-1],
    "flipud": lambda a: a[::-1],
    "cat": lambda axis, *parts: join(_whole(axis)[0] - 1, parts),
    "horzcat": lambda *parts: join(1, parts),
    "vertcat": lambda *parts: join(0, parts),
    "repmat": _repeat,
    "kron": _kron,
    "diag": _diagonal,
    "sum": _along(np.sum),
    "mean": _along(np.mean),
    "norm": _norm,
    "find": _find,
}
