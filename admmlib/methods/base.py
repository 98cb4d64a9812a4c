"""What a method is: parameters, a check of them, and an endless iteration."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from admmlib import domains
from admmlib.core.problem import Problem
from admmlib.core.state import Notes, State
from admmlib.support.checks import finite_number, positive

BY_COMPUTER = {
    "converges": "Our theorems by computer prove that it converges all the same",
    "diverges": "Our theorems by computer refute it: it fails on some convex problem",
    "open": "Our theorems by computer leave it open",
}


class Method(ABC):
    """Subclass this and write `iterate`; `solve` adds stopping, history and progress.

    `penalty` is a number, or one for each group of rows. If given it stays fixed; if not
    it is chosen from the data. `unproven=True` runs parameters that no proof covers.
    """

    # Defaults for a subclass whose own __init__ does not call this one.
    penalty: Any = None
    unproven = False

    def __init__(self, *, penalty: Any = None, unproven: bool = False) -> None:
        if np.ndim(penalty):
            self.penalty = tuple(positive(value, "penalty") for value in penalty)
        elif penalty is not None:
            self.penalty = positive(penalty, "penalty")
        if unproven:
            self.unproven = True

    @abstractmethod
    def iterate(self, state: State) -> Iterator[Notes]:
        """Advance `state` for ever, and yield after each iteration.

        A yielded mapping of numbers goes into the history. When the driver changes a
        penalty that it chose, it calls this afresh.
        """

    def check(self, problem: Problem) -> None:  # noqa: B027
        """Raise ValueError if this method cannot solve `problem`."""

    def require(self, holds: Any, bound: str, blocks: int | None = None) -> None:
        """Refuse parameters that break `bound`, unless the caller chose `unproven=True`."""
        if not self.unproven and not holds:
            raise ValueError(
                f"{self!r} is outside the proven domain, which needs {bound}. "
                f"{BY_COMPUTER[domains.by_computer(self, blocks)]}; "
                "pass unproven=True to run it anyway, or to let admmlib.certify look for a proof"
            )

    def argument_names(self) -> list[str]:
        """What the constructor takes. Attributes of these names make the repr."""
        taken = inspect.signature(type(self)).parameters.values()
        names = [p.name for p in taken if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        passes_on = any(p.kind is p.VAR_KEYWORD for p in taken)
        return list(dict.fromkeys(names + ["penalty", "unproven"] * passes_on))

    def __repr__(self) -> str:
        """The call that builds this method; failing that, its attributes in angle brackets."""
        names = self.argument_names()
        is_call = all(hasattr(self, name) for name in names)
        listed = ", ".join(
            f"{name}={_as_code(value)}"
            for name, value in vars(self).items()
            if value is not None and (name in names if is_call else not name.startswith("_"))
        )
        kind = type(self).__name__
        return f"{kind}({listed})" if is_call else f"<{kind} {listed}".strip() + ">"


def _as_code(value: Any) -> str:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, float) and float(f"{value:g}") == value:
        return f"{value:g}"
    return getattr(value, "__name__", None) or repr(value)


def parameter(value: Any, name: str, check: Callable[..., float] = finite_number) -> Any:
    """A checked float; or else the symbol with which `certify` runs a constructor for a cell."""
    return value if hasattr(value, "traced") else check(value, name)


def require_two_blocks(method: Method, problem: Problem) -> None:
    if len(problem.blocks) != 2:
        raise ValueError(
            f"{type(method).__name__} takes two blocks, not {len(problem.blocks)}; "
            "use methods.Substitution or methods.Sequential"
        )
