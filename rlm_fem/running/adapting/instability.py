"""Where a field is unstable, cells must be finest, however flat it is there.

What invades such a state is pulled along by its far tail, which no tolerance would resolve.
"""

import functools

from rlm_fem.energy.stiffness import Hessian
from rlm_fem.formulas.derivatives import gradient
from rlm_fem.formulas.functions import ABOVE, MAX
from rlm_fem.formulas.graph import ZERO, Formula
from rlm_fem.formulas.symbols import at_rest
from rlm_fem.physics.fields import NonConserved
from rlm_fem.physics.model import Model


def condition(model: Model) -> Formula:
    """Whether a small change of some field would grow by itself."""
    fields = model.symbols
    bends = Hessian(gradient(model.density.formula, fields), fields)
    rates = []
    for mode in (mode for family in model.families for mode in family.modes(None)):
        (growth,) = gradient(at_rest(mode.reaction, fields), [fields[mode.row]])
        bend = bends.diagonal(mode.row) if mode.family.field.descends else ZERO
        is_local = isinstance(mode.family.field, NonConserved)
        rates += [growth - mode.mobility * bend] if is_local else [growth, -bend]
    return ABOVE(functools.reduce(MAX, rates), 0)
