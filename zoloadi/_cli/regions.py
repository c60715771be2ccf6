"""Regions as they are typed: ``1,100``, ``disk:0,1`` or ``exterior(disk(0, 1))``."""

import ast
import math
import os
import re
from argparse import Namespace
from typing import Any

from .. import _regions
from .._foundations.errors import InputError
from .._foundations.inputs import as_numbers, is_vector
from .._foundations.types import Matrix
from .._regions import Interval, Points, Region
from ..io._source import split_spec
from .reading import read

_SHAPES = ("Arc", "Disk", "Ellipse", "Exterior", "Interval", "Points", "Polygon", "Rectangle")
_BY_NAME = {name.lower(): getattr(_regions, name) for name in _SHAPES}
_CONSTANTS = {"inf": math.inf, "pi": math.pi}


def region_or_matrix(args: Namespace, text: str) -> Region | Matrix:
    """Return a region, the points in a file with one row or column, or the matrix in another."""
    is_typed = re.match(rf"\s*(({'|'.join(_BY_NAME)})[:(]|[^/\\]*,|[-+.\de]+:)", text, re.I)
    if is_typed and not os.path.isfile(split_spec(text)[0]):
        return parse_region(text)
    matrix = read(args, text)
    return Points(as_numbers(text, matrix).ravel()) if is_vector(matrix.shape) else matrix


def parse_region(text: str) -> Region:
    """Build a region from its description. Nothing is evaluated as Python.

    Examples
    --------
    >>> parse_region("-inf,0")
    Interval(a=-inf, b=0.0)
    >>> parse_region("disk:1+2i,0.5") == parse_region("Disk(1 + 2j, 0.5)")
    True
    """
    source = re.sub(r"(?<=[\d.])i\b", "j", text.strip().lower())
    source = re.sub(r"\b(?!inf)([a-z]+):([^|]*)", r"\1(\2)", source).replace(":", ",")
    try:
        return _region(ast.parse(source, mode="eval").body)
    except InputError as error:
        raise InputError(f"in the region {text.strip()!r}, {error}") from None
    except (SyntaxError, TypeError, ValueError, OverflowError):
        raise InputError(
            f"{text.strip()!r} is neither a file nor a region like 1,100 or disk:0,1; "
            f"zoloadi shifts --help lists the forms"
        ) from None


def _region(node: ast.expr) -> Region:
    match node:
        case ast.Tuple(elts=ends) | ast.List(elts=ends):
            return Interval(*map(_number, ends))
        case ast.BinOp(left, ast.BitOr(), right):
            return _region(left) | _region(right)
        case ast.Call(ast.Name(name), given, []) if name in _BY_NAME:
            values = list(map(_region if name == "exterior" else _number, given))
            return _BY_NAME[name](*([values] if name in ("points", "polygon") else values))
    raise ValueError


def _number(node: ast.expr) -> Any:
    match node:
        case ast.Name(name) if name in _CONSTANTS:
            return _CONSTANTS[name]
        case ast.UnaryOp(ast.USub(), operand):
            return -_number(operand)
    return 1.0 * ast.literal_eval(node)
