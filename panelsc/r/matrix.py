"""Frames whose arithmetic is that of R's matrices wherever pandas' would give NaN."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
import pandas as pd

from panelsc.errors import PanelSCError, show_all, warn

_ARITHMETIC = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow")
_COMPARISONS = ("lt", "le", "gt", "ge", "eq", "ne")
_OPERATIONS = (*_ARITHMETIC, *(f"r{name}" for name in _ARITHMETIC), *_COMPARISONS)
_LOGIC = ("and", "or", "xor", "rand", "ror", "rxor")
_SYNONYMS = ("subtract", "multiply", "div", "divide", "rdiv")
_BY_POSITION = "To pair them by position, as R does, add .to_numpy() to one."


class Matrix(pd.DataFrame):
    """A DataFrame for which ``Y1plot - Y0plot @ solution_w`` is one column of gaps.

    Labels that match are paired as in pandas. So, as in R, are two single columns of any names,
    and a vector with the rows. Other labels that differ give an error, or if some match a warning.
    """

    @property
    def _constructor(self) -> type["Matrix"]:
        return Matrix

    # pandas 2.2.0 warns at every step unless a subclass has these two.
    def _constructor_from_mgr(self, mgr: Any, axes: Any) -> "Matrix":
        return Matrix._from_mgr(mgr, axes)

    def _constructor_sliced_from_mgr(self, mgr: Any, axes: Any) -> pd.Series:
        is_cell = self.shape[1] == 1 and axes[0].is_(self.columns)
        series = (Cell if is_cell else pd.Series)._from_mgr(mgr, axes)  # noqa: SLF001
        series.name = None
        return series

    def dot(self, other: Any) -> Any:
        """The matrix product. Rows or columns that have no labels are taken in order."""
        is_labelled = isinstance(other, pd.DataFrame | pd.Series)
        if not is_labelled or _same_labels(self.columns, other.index):
            return super().dot(other)
        if len(self.columns) == len(other) and _either_unlabelled(self.columns, other.index):
            return super().dot(other.set_axis(self.columns))
        raise PanelSCError(
            f"In a matrix product, the columns on the left ({show_all(self.columns)}) must be the "
            f"rows on the right ({show_all(other.index)})."
        )

    def apply(self, *placed: Any, **named: Any) -> Any:
        """As in pandas. One column's summary acts as a number, as its mean does."""
        found = super().apply(*placed, **named)
        is_summary = isinstance(found, pd.Series) and found.index.equals(self.columns)
        return Cell(found) if is_summary and self.shape[1] == 1 else found

    def __rmatmul__(self, other: Any) -> Any:
        if isinstance(other, pd.DataFrame):
            return Matrix(other).dot(self)
        return super().__rmatmul__(other)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or len(inputs) != 2 or ufunc.signature or "out" in options:
            return super().__array_ufunc__(ufunc, method, *inputs, **options)
        is_right = inputs[0] is not self
        paired = _pair_matrix(self, inputs[0 if is_right else 1], is_right)
        # pandas refuses a ufunc of a plain frame and a subclass.
        plain = [pd.DataFrame(one) if isinstance(one, Matrix) else one for one in paired]
        found = ufunc(*(plain[::-1] if is_right else plain), **options)
        return Matrix(found) if isinstance(found, pd.DataFrame) else found


class Cell(pd.Series):
    """A row, sum or mean of a one-column Matrix: a Series that acts as the number that it holds."""

    @property
    def _constructor(self) -> type["Cell"]:
        return Cell

    def _constructor_from_mgr(self, mgr: Any, axes: Any) -> "Cell":
        cell = Cell._from_mgr(mgr, axes)
        cell.name = None
        return cell

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        both = len(inputs) == 2 and all(isinstance(one, pd.Series) for one in inputs)
        if method != "__call__" or not both or ufunc.signature or "out" in options:
            return super().__array_ufunc__(ufunc, method, *inputs, **options)
        is_right = inputs[0] is not self
        paired = _pair_cell(self, inputs[0 if is_right else 1], is_right)
        found = ufunc(*map(pd.Series, paired[::-1] if is_right else paired), **options)
        return Cell(found) if isinstance(found, pd.Series) and len(found) == 1 else found


def _same_labels(first: pd.Index, second: pd.Index) -> bool:
    return first.equals(second) or set(first) == set(second)


def _is_unlabelled(axis: pd.Index) -> bool:
    return isinstance(axis, pd.RangeIndex) and (axis.start, axis.step, axis.name) == (0, 1, None)


def _either_unlabelled(first: pd.Index, second: pd.Index) -> bool:
    return _is_unlabelled(first) or _is_unlabelled(second)


def _pair_matrix(matrix: Matrix, other: Any, is_right: bool) -> tuple[Any, Any]:
    """Both operands, in a form that pandas will pair cell by cell."""
    if isinstance(other, pd.DataFrame):
        if is_right:
            return _pair_frames(other, matrix)[::-1]
        return _pair_frames(matrix, other)
    if isinstance(other, pd.Series):
        return matrix, _read_series(matrix, other)
    if isinstance(other, list | tuple | range | np.ndarray | pd.Index) and np.ndim(other) == 1:
        return matrix, _read_bare_vector(matrix, other)
    return matrix, other


def _pair_frames(left: pd.DataFrame, right: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    for axis, what in enumerate(["rows", "columns"]):
        first, second = left.axes[axis], right.axes[axis]
        if _same_labels(first, second):
            continue
        if len(first) != len(second) or not (len(first) == 1 or _either_unlabelled(first, second)):
            _report_mismatch(what, first, second, left.shape == right.shape)
        elif _is_unlabelled(first):
            left = left.set_axis(second, axis=axis)
        else:
            right = right.set_axis(first, axis=axis)
    return left, right


def _read_series(matrix: Matrix, vector: pd.Series) -> Any:
    # Units and periods may have the same numbers, and then only the axes' names tell them apart.
    is_named_as_rows = matrix.columns.name != vector.index.name == matrix.index.name is not None
    is_by_row = _same_labels(matrix.index, vector.index)
    if _same_labels(matrix.columns, vector.index) and not (is_by_row and is_named_as_rows):
        return vector
    if isinstance(vector, Cell) and len(vector) == 1:
        return vector.iloc[0]
    if is_by_row:
        in_order = vector if vector.index.equals(matrix.index) else vector.reindex(matrix.index)
        return _down_the_rows(matrix, in_order)
    if len(vector) == 1 == matrix.shape[1]:
        return vector.iloc[0]
    if len(vector) == len(matrix) and _either_unlabelled(matrix.index, vector.index):
        return _down_the_rows(matrix, vector)
    if matrix.shape[1] > 1 and vector.index.isin(matrix.columns).any():
        _report_mismatch("columns", matrix.columns, vector.index, False)
        return vector
    raise PanelSCError(
        f"The vector's labels ({show_all(vector.index)}) are neither the matrix's rows "
        f"({show_all(matrix.index)}) nor its columns ({show_all(matrix.columns)})."
        + f" {_BY_POSITION}"
        * (len(vector) == len(matrix))
    )


def _read_bare_vector(matrix: Matrix, vector: Any) -> Any:
    rows, columns = matrix.shape
    if len(vector) == rows != columns:
        return _down_the_rows(matrix, vector)
    if len(vector) == rows == columns > 1:
        warn(
            "The matrix is square, so pandas gives each column one of the vector's values, where "
            "R gives each row one. Say which with axis=, as in .mul(vector, axis='index')."
        )
    return vector


def _down_the_rows(matrix: Matrix, vector: Any) -> Matrix:
    cells = np.repeat(np.asarray(vector)[:, None], matrix.shape[1], axis=1)
    return Matrix(cells, matrix.index, matrix.columns)


def _report_mismatch(what: str, first: pd.Index, second: pd.Index, same_shape: bool) -> None:
    """Where some labels match, pandas' result has numbers that a program may want."""
    advice = f" {_BY_POSITION}" * same_shape
    if len(first) and len(second) and set(first).isdisjoint(second):
        raise PanelSCError(
            f"The matrices do not conform: one has the {what} {show_all(first)}, and the other "
            f"{show_all(second)}.{advice}"
        )
    unmatched = first.symmetric_difference(second, sort=False)
    warn(f"Only one side has the {what} {show_all(unmatched)}, so they are NaN.{advice}")


def _pair_cell(cell: Cell, other: Any, is_right: bool) -> tuple[Any, Any]:
    if len(cell) != 1 or not isinstance(other, pd.Series) or cell.index.equals(other.index):
        return cell, other
    if len(other) == 1 and not is_right:
        return cell, other.set_axis(cell.index)
    spread = cell.iloc[np.zeros(len(other), int)].set_axis(other.index)
    return spread if len(other) == 1 else pd.Series(spread), other


def _after_pairing(inherited: Any, name: str, pair: Callable[..., Any]) -> Callable[..., Any]:
    is_right = name.strip("_").startswith("r")

    @wraps(inherited)
    def operation(self: Any, other: Any, *placed: Any, **named: Any) -> Any:
        # These say how to align, but between two frames an axis says nothing.
        options = dict(zip(("axis", "level", "fill_value"), placed, strict=False)) | named
        alignment = {key for key, value in options.items() if value is not None}
        if isinstance(other, pd.DataFrame):
            alignment -= {"axis"}
        if not alignment:
            self, other = pair(self, other, is_right)
        return inherited(self, other, *placed, **named)

    return operation


def _with_one_name(inherited: Any) -> Callable[..., Any]:
    """For methods that pandas aligns by column, such as the masks of ``gaps[other > 0]``."""

    @wraps(inherited)
    def method(self: Matrix, *placed: Any, **named: Any) -> Any:
        def renamed(one: Any) -> Any:
            is_pair = isinstance(one, pd.DataFrame) and one.shape[1] == self.shape[1] == 1
            return one.set_axis(self.columns, axis=1) if is_pair else one

        named = {key: renamed(one) for key, one in named.items()}
        return inherited(self, *map(renamed, placed), **named)

    return method


# pandas' own __setitem__ must stay, since it counts references to warn of chained assignment.
for _name in ("where", "mask", "corrwith", "_setitem_frame"):
    setattr(Matrix, _name, _with_one_name(getattr(pd.DataFrame, _name)))
for _name in (*_OPERATIONS, *_SYNONYMS, *(f"__{name}__" for name in _OPERATIONS + _LOGIC)):
    setattr(Matrix, _name, _after_pairing(getattr(pd.DataFrame, _name), _name, _pair_matrix))
    setattr(Cell, _name, _after_pairing(getattr(pd.Series, _name), _name, _pair_cell))
