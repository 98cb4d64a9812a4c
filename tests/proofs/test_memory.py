"""Wherever a method keeps a count, tracing finds it; and it reads only the code that may run."""

import sys
import types

import pytest

from admmlib import methods
from admmlib.proofs.tracing import trace

HEAD = """
import collections, functools, logging, types
import numpy as np
from admmlib import methods
class Base: pass
{top}
class Own(Base, methods.Method):
    {member}
    def iterate(self, state):
        {before}
        while True:
            state.minimise(0); state.minimise(1); state.update_multiplier()
            {each}
            yield
"""


def traced(each="pass", top="", member="", before="pass"):
    source = HEAD.format(top=top, member=member, before=before, each=each)
    exec(source, space := {"__name__": "written"})
    return trace(space["Own"](), 2)


@pytest.fixture(autouse=True)
def helper(monkeypatch):
    """A module of the reader's own."""
    monkeypatch.setitem(sys.modules, "helper", module := types.ModuleType("helper"))
    source = "count = 0\ndef clock():\n import time\ndef __getattr__(name): return lazy\nlazy = []"
    exec(
        source + "\n__file__ = 'helper.py'\ndef __dir__(): return [*globals(), 'late']",
        vars(module),
    )
    return module


COUNTS = {
    "keyword default": ("f()", "def f(*, n=[0]): n[0] += 1", "", "f"),
    "function's attribute": ("f.n += 1", "def f(): pass\nf.n = 0", "", "f"),
    "closure": ("f()", "f = (lambda n: lambda: n.append(0))([])", "", "f"),
    "global of an inner function": ("(lambda: N.append(0))()", "N = []", "", "N"),
    "key": ("D[k + 1] = D.pop(k := max(D)); del k", "D = {0: 0}", "", "D"),
    "set": ("S.add(len(S))", "S = set()", "", "S"),
    "deque": ("Q[0] += 1", "Q = collections.deque([0])", "", "Q"),
    "ordered dict": ("D[0] += 1", "D = collections.OrderedDict({0: 0})", "", "D"),
    "array": ("A[0] += 1", "A = np.zeros(2)", "", "A"),
    "array of objects": ("A[0] += 1", "A = np.zeros(2, object)", "", "A"),
    "slot": ("B.n += 1", "class S: __slots__ = 'n'\nB = S(); B.n = 0", "", "B"),
    "namespace": ("B.n += 1", "B = types.SimpleNamespace(n=0)", "", "B"),
    "partial": ("f(0)", "f = functools.partial(list.append, [])", "", "f"),
    "bound method": ("f(0)", "f = [].append", "", "f"),
    "generator": ("next(G)", "def g():\n for k in range(99): yield\nG = g()", "", "k"),
    "iterator": ("next(I)", "I = iter([0] * 99)", "", "I"),
    "base class": ("self.n.append(0)", "Base.n = []", "", "n"),
    "by its name": ("getattr(self, 'n').append(0)", "", "n = []", "n"),
    "property": ("self.p", "N = []", "p = property(lambda self: N.append(0))", "N"),
    "static method": ("self.p()", "N = []", "p = staticmethod(lambda: N.append(0))", "N"),
    "method": ("f()", "class C:\n def m(self): self.n += 1\nc = C(); c.n = 0; f = c.m", "", "f"),
    "function of a method": (
        "f()",
        "N = []; f = types.MethodType(lambda _: N.append(0), 1)",
        "",
        "N",
    ),
    "operator": ("self + 1", "N = []", "def __add__(self, _): N.append(0)", "N"),
    "metaclass": (
        "C()",
        "N = []\nclass M(type):\n def __call__(_): N.append(0)\nC = M('C', (), {})",
        "",
        "N",
    ),
    "class with a trusted name": (
        "C.n += (0,)",
        "C = type('C', (), {'n': (), '__module__': 'abc'})",
        "",
        "n",
    ),
    "own module": ("helper.count += 1", "import helper", "", "count"),
    "module's lazy name": ("helper.late.append(0)", "import helper", "", "late"),
    "imported late": ("import helper; helper.count += 1", "", "", "count"),
    "attribute": ("self.n = getattr(self, 'n', 0) + 1", "", "", "self"),
    "norm": ("n = 2 * n", "", "", "n"),
    "parameter": ("a = a + self.a", "", "def __init__(self): self.a = 0.5", "a"),
}


@pytest.mark.parametrize(("each", "top", "member", "name"), COUNTS.values(), ids=COUNTS)
def test_a_count_is_found_and_named(each, top, member, name):
    with pytest.raises(ValueError, match=f"`{name}` changes"):
        traced(each, top, member, before="n, a = state.operator_norm([0]), 0")


@pytest.mark.parametrize(
    ("parts", "reason"),
    [
        ({"each": "a, b = b, a", "before": "a, b = [], []; c = a"}, "changes from one"),
        ({"each": "a, b = b, a", "before": "a, b = state.b.copy(), state.dual"}, "changes from"),
        ({"each": "A, B = B, A", "before": "A, B = int, float"}, "`A` changes"),
        ({"each": "a, b = b, a", "before": "a, b = np.zeros(2), np.zeros((1, 2))"}, "`a` changes"),
        ({"each": "yield; state.update_multiplier()"}, "changes from one"),
        ({"each": "x = np.array(state.dual)[0]"}, "single entries of a vector, in `x`"),
        ({"each": "x = np.array(state.dual)[:1]"}, "part of a vector, in `x`"),
        ({"each": "x = np.array(state.dual)[::-1]"}, "part of a vector, in `x`"),
        ({"before": "x = memoryview(b'')"}, "keeps a memoryview in `x`"),
        ({"each": "helper.clock", "top": "import helper"}, "`time`"),
        ({"member": "def check(self, problem): import time"}, "`time`"),
        ({"member": "def __setattr__(self, *_): import time"}, "`time`"),
        ({"each": "self.p", "member": "p = functools.cached_property(lambda _: id(0))"}, "`id`"),
        ({"each": "f", "top": "from numpy.random import rand as f"}, "numpy.random"),
        ({"each": "f", "top": "import scipy.linalg._flapack as f"}, "_flapack"),
        ({"each": "f", "top": "def f(x): return x.strides"}, r"f uses `\.strides`"),
        ({"each": "state.dual[:] = state.dual", "before": "state.b[:] = 0"}, "writes to"),
    ],
)
def test_what_cannot_be_followed_is_refused(parts, reason):
    with pytest.raises(ValueError, match=reason):
        traced(**parts)


def test_a_vector_that_is_kept_between_runs_is_refused():
    before = "state.dual[:] = state.dual + len(self.once) * state.residual; self.once.clear()"
    with pytest.raises(ValueError, match="from one run to the next: `a vector`"):
        traced(member="once = [0]", before=before)


@pytest.mark.parametrize(
    "parts",
    [
        {"member": "def plot(self): import time"},
        {"member": "def __init__(self): import time"},
        {"member": "def __repr__(self): import time"},
        {"member": "size = 3", "each": "self.size"},
        {"top": "import helper", "each": "helper.count"},
        {"top": "L = logging.getLogger('a')", "each": "L.debug('')"},
        {"each": "with np.errstate(all='ignore'): pass"},
        {"each": "x = state.objective, state.squared_norm(state.b), ..., [], state"},
        {"top": "N = []; N.append(N)", "each": "N"},
        {"each": "x = 1e300, np.inf, len([])"},
        {"before": "g = (k for k in ()); list(g)"},
    ],
)
def test_what_plays_no_part_in_the_steps_is_let_be(parts):
    assert traced(**parts) == trace(methods.Classic(), 2)
