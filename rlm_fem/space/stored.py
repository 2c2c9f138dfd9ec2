"""What a scheme or a term remembers, in a form that others can store or move without reading it."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from rlm_fem.base import Floats


class Distributed(NamedTuple):
    """An array whose last axis runs over this rank's part of the mesh."""

    values: Floats
    #: On the nodes: "field" or "load" with a row for each mode, or "nodal" with any others.
    #: Otherwise the number of the term at whose quadrature points it is.
    place: str | int


#: Each value is `Distributed`, or else plain data that all ranks agree on.
Memory = Mapping[str, Any]
NO_MEMORY: Memory = MappingProxyType({})
