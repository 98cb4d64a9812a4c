"""Methods as a reader would write them."""

import numpy as np

from admmlib import methods


class Damped(methods.Method):
    """The example of docs/extending.md."""

    def __init__(self, step=0.5, *, penalty=None, unproven=False):
        self.step = step
        super().__init__(penalty=penalty, unproven=unproven)
        self.require(0 < step <= 1, "0 < step ≤ 1")

    def check(self, problem):
        self.require(len(problem.blocks) == 2, "two blocks")

    def iterate(self, state):
        while True:
            state.minimise(0)
            state.minimise(1)
            state.update_multiplier(self.step)
            yield {"violation": state.squared_norm(state.residual)}


class Inertial(methods.Method):
    """Constant momentum, in plain NumPy, with its memory in local arrays."""

    def __init__(self, momentum):
        self.momentum = momentum

    def iterate(self, state):
        ahead = w = np.array([state.products[1], state.dual])
        while True:
            product, state.dual[:] = ahead
            state.minimise(0, target=state.dual + state.b - product)
            state.minimise(1)
            state.update_multiplier()
            w, w_old = np.array([state.products[1], state.dual]), w
            ahead = (1.0 + self.momentum) * w - self.momentum * w_old
            yield {"move": np.linalg.norm(w - w_old), "objective": state.objective}


class Lagging(methods.Method):
    """It aims at a mean of two products, of which one is zero at first."""

    def __init__(self, share):
        self.share = share

    def iterate(self, state):
        older = state.zeros()
        while True:
            mean = (1 - self.share) * state.products[1] + self.share * older
            older = state.products[1].copy()
            state.minimise(0, state.dual + state.b - mean)
            state.minimise(1)
            state.update_multiplier()
            yield


class Stepping(methods.Method):
    """Its step is some function of its parameter."""

    def __init__(self, rule, a=1.0):
        self.rule, self.a = rule, a

    def iterate(self, state):
        while True:
            sweep(state, self.rule(self.a))
            yield


def method_of(iterate):
    """A method whose `iterate` is the given function of the state."""
    return type("Own", (methods.Method,), {"iterate": lambda self, state: iterate(state)})()


def sweep(state, step=1.0):
    state.minimise(0)
    state.minimise(1)
    state.update_multiplier(step)
