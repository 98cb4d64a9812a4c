"""A method's parameters while it is traced: exact numbers, or symbols that range over a cell."""

import copy
import math
import operator
import sys
from abc import ABC
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cached_property, lru_cache
from numbers import Rational, Real
from types import FunctionType
from typing import Any, NoReturn

import numpy as np

from admmlib.methods import Method
from admmlib.proofs.checker.cells import Cell
from admmlib.proofs.polynomials import Polynomial, variable

# Answers a question that the trace cannot settle. The trace is then made for both answers.
Branch = Callable[[Any], bool]
CONSTRUCTORS = ("__init__", "__post_init__")
# Set by hand: what makes a fraction short, an error of about two roundings, and the share of a
# small number by which reading may change it.
SHORT_DENOMINATOR, SHORT_DECIMALS, ROUNDING, MOST_CHANGE = 10**6, 12, 4e-16, 1e-9


class Refusal(BaseException):
    """Why a method has no scheme. It is no Exception, which a library's code may catch."""


@lru_cache(maxsize=1024)
def _typed(number: float) -> Fraction:
    if not math.isfinite(number):
        raise Refusal(f"it computes with {number}")
    if float(f"{number:.{sys.float_info.dig}g}") != number:
        # Too long to have been typed, so it may be a short fraction and a rounding error.
        given, size = Fraction(number), abs(number)
        for near in (given.limit_denominator(SHORT_DENOMINATOR), round(given, SHORT_DECIMALS)):
            if abs(near - given) <= min(ROUNDING * max(size, 1), MOST_CHANGE * size):
                return near
    return Fraction(repr(number))


def rational(number: Any) -> Any:
    """A number as it was meant: 1.7 is 17/10, 1.6 − 1 is 3/5, and 1 / 3 is a third."""
    if type(number) in (Fraction, Polynomial):
        return number
    if hasattr(type(number), "traced"):
        return number.traced()
    if isinstance(number, Rational):
        return Fraction(int(number.numerator), int(number.denominator))
    if isinstance(number, Real):
        return _typed(float(str(number)))
    raise Refusal(f"it takes {number!r} for a number")


def _exactly(operation: Callable[..., Any], reflected: bool = False) -> Any:
    def method(self: Any, other: Any) -> Any:
        if not isinstance(other, Real) or hasattr(other, "refuse"):
            return NotImplemented
        pair = rational(self), rational(other)
        owner = other if isinstance(other, Symbol) else self
        return owner.apply(operation, *(pair[::-1] if reflected else pair))

    return method


class Parameter:
    """Arithmetic that stays exact when it meets a float, as a Fraction's would not."""

    # So that a method that asks isinstance(step, float) goes the way that it does in a run.
    __class__: Any = float
    __add__ = __radd__ = _exactly(operator.add)
    __mul__ = __rmul__ = _exactly(operator.mul)
    __sub__, __rsub__ = _exactly(operator.sub), _exactly(operator.sub, True)
    __truediv__, __rtruediv__ = _exactly(operator.truediv), _exactly(operator.truediv, True)
    __pow__, __eq__ = _exactly(operator.pow), _exactly(operator.eq)
    __lt__, __le__ = _exactly(operator.lt), _exactly(operator.le)
    __gt__, __ge__ = _exactly(operator.gt), _exactly(operator.ge)

    def apply(self, operation: Callable[..., Any], left: Any, right: Any) -> Any:
        return Exact(result) if type(result := operation(left, right)) is Fraction else result

    def __deepcopy__(self, memo: Any = None) -> Any:
        return self

    __copy__ = __pos__ = __deepcopy__

    def __neg__(self) -> Any:
        return -1 * self

    def __abs__(self) -> Any:
        return max(self, -self)

    def __bool__(self) -> bool:
        return not self == 0  # noqa: SIM201

    def sqrt(self: Any) -> float:
        """What np.sqrt calls."""
        return math.sqrt(self)


class Exact(Parameter, Fraction):
    """A parameter with one value."""

    __hash__ = Fraction.__hash__

    def __repr__(self) -> str:
        return repr(float(self))

    def __format__(self, style: str) -> str:
        return format(float(self), style)


class Symbol(Parameter):
    """A polynomial in the parameters that vary over a cell."""

    def __init__(self, value: Polynomial, cell: Cell, branch: Branch) -> None:
        self._value, self._cell, self._branch = value, cell, branch

    def traced(self) -> Polynomial:
        return self._value

    def apply(self, operation: Callable[..., Any], left: Any, right: Any) -> Any:
        if operation is operator.pow:
            if isinstance(right, Polynomial) or right.denominator != 1:
                raise Refusal("it takes a power of a parameter that is not a whole number")
            return math.prod([self if right > 0 else 1 / self] * abs(int(right)), start=Exact(1))
        if operation is operator.truediv:
            check_divisor(right, self._cell)
        elif operation not in (operator.add, operator.sub, operator.mul):
            return self._compare(operation, left - right)
        result = operation(left, right)
        return (
            Symbol(result, self._cell, self._branch)
            if isinstance(result, Polynomial)
            else Exact(result)
        )

    def _compare(self, operation: Callable[..., Any], gap: Any) -> bool:
        cell = self._cell
        signs = [sign for sign in (-1, 1) if not cell.is_nonnegative(-sign * gap)]
        signs += [] if cell.is_positive(gap) or cell.is_positive(-gap) else [0]
        answers = {operation(sign, 0) for sign in signs}
        return answers.pop() if len(answers) == 1 else self._branch((gap, operation))

    def __float__(self, *_: Any) -> NoReturn:
        raise Refusal(f"it needs the value of {self._value}, as float(), math and str() do")

    __repr__ = __format__ = __float__


class _Float(ABC):  # noqa: B024
    """What a constructor finds under the name `float`, so that a symbol passes through it."""

    def __new__(cls, value: Any) -> Any:
        return value if isinstance(value, Symbol) else float(value)


_Float.register(float)


def check_divisor(divisor: Any, cell: Cell) -> None:
    """Refuse what would leave the polynomials, or be zero somewhere."""
    if isinstance(divisor, Polynomial):
        (monomial, *others) = divisor.terms
        if others or not all(cell.is_positive(variable(name)) for name, _ in monomial):
            raise Refusal(
                f"it divides by {divisor}; over a cell, a divisor must be a product of positive "
                "parameters, so make it a parameter of its own"
            )


def exact(value: Any) -> Any:
    """A parameter, with a rational for every float."""
    if isinstance(value, float | np.floating) and not isinstance(value, Parameter):
        return Exact(rational(value)) if np.isfinite(value) else value
    return type(value)(map(exact, value)) if type(value) in (list, tuple) else value


def built(method: Method, values: Mapping[str, Any]) -> Any:
    """A copy with these parameters. The constructor runs again, as it may derive others."""
    new: Any = copy.deepcopy(method)
    kind, held = type(new), vars(new)
    given = {name: value for name, value in values.items() if name in method.argument_names()}
    # What an earlier run has cached may belong to other values.
    for name in [n for n in held if isinstance(getattr(kind, n, None), cached_property)]:
        del held[name]
    if given:
        held.update(given, unproven=True)
        others: Any = {n: getattr(new, n, Refusal) for n in new.argument_names() if n not in given}
        new = object.__new__(kind)
        vars(new).update(penalty=method.penalty, unproven=True)
        init = kind.__init__
        if any(isinstance(value, Symbol) for value in given.values()):
            space = init.__globals__ | {"float": _Float}
            init = FunctionType(init.__code__, space, None, init.__defaults__, init.__closure__)
            init.__kwdefaults__ = kind.__init__.__kwdefaults__
        if not any(value is Refusal for value in others.values()):
            try:
                init(new, **others, **given)
            except Refusal as error:
                raise Refusal(f"in its constructor {error}") from None
        for name, value in others.items():
            kept: Any = getattr(new, name, None)
            if kept is not value and not np.array_equal(kept, value):
                raise Refusal(f"its constructor must keep the argument `{name}` as `self.{name}`")
        for name in sorted(held.keys() - vars(new).keys() - given.keys()):
            raise Refusal(f"its constructor does not set `{name}`; pass a newly built method")
        vars(new)["unproven"] = method.unproven
    for name in values.keys() - given.keys():
        hooks: Any = [vars(base).get(hook) for base in kind.__mro__ for hook in CONSTRUCTORS]
        if any(name in hook.__code__.co_names for hook in hooks if hasattr(hook, "__code__")):
            raise Refusal(f"its constructor uses `{name}`, so must take an argument of that name")
        object.__setattr__(new, name, values[name])
    return new


def symbolic(method: Method, cell: Cell, branch: Branch) -> Method:
    """A copy whose floats are exact, and which has a symbol for each parameter of the cell."""
    first, *others = cell.corners
    symbols = {n: Symbol(variable(n), cell, branch) if others else Exact(first[n]) for n in first}
    new = built(method, symbols)
    vars(new).update({name: exact(value) for name, value in vars(new).items()}, unproven=True)
    return new
