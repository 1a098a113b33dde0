"""What a particle carries beside its position, heading and id.

Records, messages, the window, checkpoints, snapshots, frames and exports all follow from `columns_of`.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from ..formulas.texts import properties_in

if TYPE_CHECKING:  # readers of results need no compiler
    from .block import OwnBlock
    from .rule import Update
    from .vectors import Vector


class Column(NamedTuple):
    """It starts at zero, unless the start or `setup` gives it a value."""

    name: str
    dtype: str = "<f8"  # or "<i8"
    next_value: "Callable[[OwnBlock, Update], Vector] | None" = None  # without it, only the rule can change it


IMAGE = Column("image", "(2,)<i4")  # in records only: see images.py


def stored_columns(parameters: Mapping[str, Any]) -> tuple[Column, ...]:
    return columns_of(parameters) + (IMAGE,) * bool(parameters.get("unwrapped"))


def columns_of(parameters: Mapping[str, Any]) -> tuple[Column, ...]:
    columns = [Column(name) for name in properties_in(parameters.get("setup", ""))]
    return tuple(columns)
