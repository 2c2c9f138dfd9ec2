"""The linear system of a step, for the velocity and the pressure together. All is collective.

A *state* has a row for each component of the velocity, and then one for the pressure.
"""

import numpy as np

from rlm_fem.base import Floats
from rlm_fem.flow.forms import Forms
from rlm_fem.flow.medium import Properties
from rlm_fem.flow.ports import Ports
from rlm_fem.space.space import Space

#: The velocity that the mesh does not resolve gets this fraction of a node's own mobility.
_UNRESOLVED = 0.7


class Stokes:
    """pace density u - div(2 viscosity D(u)) + grad p, and div u. `pace` is 0 without inertia."""

    def __init__(
        self, space: Space, forms: Forms, ports: Ports, fluid: Properties, pace: float, usual: float
    ) -> None:
        """The `usual` pace sets the friction of the velocity that the mesh does not resolve."""
        self._space, self._forms, self._ports, self.pace = space, forms, ports, pace
        self.inertia, self.viscosity = pace * fluid.density, fluid.viscosity
        #: At each node, the force per volume that moves it alone at a unit speed.
        self.friction = self.inertia + self.viscosity * space.wave_by_node
        tau = _UNRESOLVED / (self.friction + (usual - pace) * fluid.density)
        roots = np.sqrt([self.inertia, self.viscosity, tau])
        self.roots = space.numbering.extended(*roots)

    def times(self, state: Floats) -> Floats:
        """With the reactions of the walls."""
        own = self._space.numbering.extended(*state)
        result, _ = self._forms.operator(*self.roots, *own, *self.mean(own[-1]))
        if self._ports.have_openings:
            result[:-1] -= self._ports.push(state[-1])
            result[-1] += self._ports.outflow(state[:-1])
        return result

    def divergence(self, velocity: Floats) -> Floats:
        (inside,), _ = self._forms.divergence(*self._space.numbering.extended(*velocity))
        return inside + self._ports.outflow(velocity)

    def gradient(self, pressure: Floats) -> Floats:
        inside, _ = self._forms.gradient(*self._space.numbering.extended(pressure))
        return inside - self._ports.push(pressure)

    def mean(self, pressure: Floats, *fields: Floats) -> list[Floats]:
        """What the forms take at degree 1: the mean of grad p, or of that plus phi grad mu."""
        if self._space.degree > 1:
            return []
        form = self._forms.mean_of_the_residual if fields else self._forms.mean_of_the_slope
        (*sums, weights), _ = form(self.roots[2], pressure, *fields)
        return self._space.numbering.extended(*(own / weights for own in sums))
