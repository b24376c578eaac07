"""Rotations in space as rotation vectors: the axis times the angle, in radians.

These work on arrays of shape (..., 3), and in the residual functions of a `Problem`. Their values
and derivatives are smooth at zero angle, where series take the place of the closed forms.
"""

from typing import Any

import numpy as np

__all__ = ["compose", "invert", "rotate"]

#: Below this square of an angle, three terms of a series are exact to rounding.
_SMALL = 1e-5


def _vectors(name: str, value: Any) -> Any:
    array = np.asanyarray(value)
    if array.shape[-1:] != (3,):
        raise ValueError(f"{name} must have shape (3,) or (..., 3); got shape {array.shape}.")
    return array if array.dtype.kind == "O" else array.astype(np.float64, copy=False)


def _dot(a: Any, b: Any) -> Any:
    """It keeps the last axis. Stacking lets a traced function pass lists of placeholders."""
    x, y, z = np.moveaxis(a * b, -1, 0)
    return np.stack([x + y + z], axis=-1)


def _quaternion(rotation: Any) -> tuple[Any, Any]:
    """The scalar part and the vector part."""
    square = _dot(rotation, rotation)
    is_small = square < _SMALL
    angle = np.sqrt(np.where(is_small, 1.0, square))
    cosine = np.where(is_small, 1 - square * (1 / 8 - square * (1 / 384)), np.cos(0.5 * angle))
    series = 1 / 2 - square * (1 / 48 - square * (1 / 3840))
    return cosine, np.where(is_small, series, np.sin(0.5 * angle) / angle) * rotation


def rotate(rotation: Any, point: Any) -> Any:
    """The point, turned about the rotation's axis by the right-hand rule."""
    point = _vectors("point", point)
    scalar, vector = _quaternion(_vectors("rotation", rotation))
    arm = np.cross(2 * vector, point)
    return point + scalar * arm + np.cross(vector, arm)


def invert(rotation: Any) -> Any:
    """The rotation that undoes this one."""
    return -_vectors("rotation", rotation)


def compose(outer: Any, inner: Any) -> Any:
    """The rotation that is `inner` and then `outer`, as in a product of their matrices.

    Its angle is at most pi.
    """
    a, u = _quaternion(_vectors("outer", outer))
    b, v = _quaternion(_vectors("inner", inner))
    scalar, vector = a * b - _dot(u, v), a * v + b * u + np.cross(u, v)
    square = _dot(vector, vector)  # of the sine of half the angle
    is_small = square < _SMALL
    sine = np.sqrt(np.where(is_small, 1.0, square))
    series = 1 + square * (1 / 6 + square * (3 / 40))
    ratio = np.where(is_small, series, np.arctan2(sine, abs(scalar)) / sine)
    return np.copysign(2.0, scalar) * ratio * vector
