"""The discrete problem as dense matrices, built from UFL without rlm_fem's own space layer."""

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl

import helpers


class Dense:
    """For degree 1 and the standard double well. Lumping needs simplices."""

    def __init__(self, sim, model, lumped):
        self.space, self.lumped = sim.phi.function_space, lumped
        u, self.v = ufl.TrialFunction(self.space), ufl.TestFunction(self.space)
        mass = self._matrix(u * self.v * ufl.dx)
        self.mass = np.diag(mass.sum(axis=1)) if lumped else mass
        stiffness = self._matrix(ufl.inner(ufl.grad(u), ufl.grad(self.v)) * ufl.dx)
        self.gradient = model.kappa * stiffness
        inverse, volumes = np.linalg.inv(self.mass), mass.sum(axis=1)
        #: Maps the load of mu to minus the rate of phi.
        self.mobility = (
            model.mobility
            * {
                "AllenCahn": inverse,
                "CahnHilliard": inverse @ stiffness @ inverse,
                "ConservedAllenCahn": inverse - 1 / volumes.sum(),
            }[type(model).__name__]
        )
        self.resistance = np.linalg.pinv(self.mobility, rcond=1e-12, hermitian=True)

    def integral(self, function, *fields):
        if self.lumped:
            return np.diag(self.mass) @ function(*fields)
        return helpers.integral(function(*map(self._function, fields)), 4)

    def force(self, phi):
        return self.load(lambda u: u**3 - u, phi)

    def load(self, function, *fields):
        if self.lumped:
            return self.mass @ function(*fields)
        integrand = function(*map(self._function, fields)) * self.v
        form = dolfinx.fem.form(integrand * ufl.dx(metadata={"quadrature_degree": 4}))
        return dolfinx.fem.assemble_vector(form).array.copy()

    def dissipation(self, change, dt):
        return change @ self.resistance @ change / dt

    def solve(self, tau, implicit_part, load):
        """The d with d = -tau G (load + implicit_part d)."""
        matrix = np.eye(len(load)) + tau * self.mobility @ implicit_part
        return np.linalg.solve(matrix, -tau * self.mobility @ load)

    def _function(self, field):
        function = dolfinx.fem.Function(self.space)
        function.x.array[:] = field
        return function

    @staticmethod
    def _matrix(form):
        matrix = dolfinx.fem.petsc.assemble_matrix(dolfinx.fem.form(form))
        matrix.assemble()
        return matrix.convert("dense").getDenseArray().copy()
