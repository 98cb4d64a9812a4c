"""Read a method's own code for what could make a run differ from its trace."""

import dis
import sys
import types
from functools import lru_cache
from itertools import pairwise

from admmlib.proofs.tracing.parameters import Refusal

# Code that is taken on trust to do the same each time, and to keep nothing that steers a method.
TRUSTED = (
    *("admmlib.methods", "admmlib.domains", "admmlib.proofs", "admmlib.support.checks"),
    *("numpy", "math", "numbers", "fractions", "builtins", "typing", "abc", "enum", "types"),
    *("itertools", "functools", "operator", "collections", "copy", "dataclasses", "contextlib"),
    *("logging", "warnings"),
)
# The ways out of those modules.
FORBIDDEN = {
    "it may draw random numbers": "random",
    "it may read a clock": "datetime64",
    "it may read a file": "open input load loadtxt genfromtxt fromfile memmap",
    "it may reach code or values that cannot be checked": "eval exec __import__ globals vars",
    "it may tell a traced value from a real one": "type dtype itemsize hasattr id hash __class__",
    "it may hide an error that only tracing raises": "suppress __exit__ ExitStack",
}
# NumPy turns a list of vectors into a plain array, which would tell these.
LENGTHS = ("shape", "size", "nbytes", "strides")


def is_trusted(module: str | None) -> bool:
    """Whether it is in TRUSTED. Other Python code is read; what cannot be, is refused."""
    name = (module or "").lstrip("_") + "."
    if name.startswith(tuple(f"{home}." for home in TRUSTED)) and "numpy.random" not in name:
        return True
    is_compiled = (getattr(sys.modules.get(module or ""), "__file__", None) or "").endswith(
        (".so", ".pyd")
    )
    if is_compiled or "numpy.random" in name or name.split(".")[0] in sys.stdlib_module_names:
        raise Refusal(
            f"it uses the module `{module}`, which may read a clock, draw random numbers, or "
            "otherwise not do the same in every run"
        )
    return False


@lru_cache(maxsize=256)
def instructions(code: types.CodeType) -> list[dis.Instruction]:
    """Those of some code, which is refused if it does what is forbidden."""
    for reason, names in FORBIDDEN.items():
        for name in sorted({code.co_name, *code.co_names} & set(names.split())):
            raise Refusal(f"{reason}: {code.co_qualname} uses `{name}`")
    steps = list(dis.get_instructions(code))
    for step, after in pairwise(steps):
        if step.opname == "PUSH_EXC_INFO" and after.opname != "WITH_EXCEPT_START":
            raise Refusal(
                f"it may hide an error that only tracing raises: {code.co_name} has a `try`"
            )
        if after.opname == "LOAD_ATTR" and after.argval in LENGTHS and step.argval != "self":
            raise Refusal(
                f"it may use the length of a vector: {code.co_qualname} uses `.{after.argval}`; "
                "for a new vector, call state.zeros()"
            )
    return steps
