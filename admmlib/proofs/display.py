"""A certificate in words and formulas, as plain text or as Markdown."""

import re
from collections.abc import Iterable, Sequence
from fractions import Fraction
from textwrap import fill
from typing import Any

from admmlib.proofs.records import Contents, Example, Lyapunov, Scheme

SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
LATEX = {
    **{chr(0x2080 + digit): f"_{digit}" for digit in range(10)},
    **{"λ": r"\lambda ", "θ": r"\theta ", "−": "-", "⟨": r"\langle ", "⟩": r"\rangle "},
    **{"²": "^2", "‖": r"\Vert ", "·": r"\,", "←": r"\leftarrow ", "′": "'"},
}
# Set by hand: a function with more rows is left to the file; and the columns of plain text.
MOST_ROWS, WIDTH = 10, 88

CONVERGES = """It converges on every problem min Σ θᵢ(xᵢ) subject to Σ Aᵢxᵢ = b with {blocks} closed
convex functions, in any dimension and from any start. This assumes a saddle point, steps that
have a solution and are solved exactly, and a fixed penalty.

Proved: the multiplier and each Aᵢxᵢ stay bounded, and the squares of the primal and dual
residuals have a finite sum. So the residuals tend to zero, the least of the first k squares is
O(1/k), and the objective tends to its minimum. That the iterates have a limit is not claimed."""
NOTATION = """Below, the penalty is scaled to 1, and all is measured from a saddle point: aᵢ is
Aᵢ(xᵢ − xᵢ*), λ is the multiplier less λ*, and Fᵢ is θᵢ(xᵢ) − θᵢ(xᵢ*) − ⟨λ*, aᵢ⟩. A prime
marks a later value."""
LEGEND = {
    "u": "Each u is a vector that the method keeps.",
    "P": "Pᵢ projects onto the range of Aᵢ.",
    "c": "cᵢ is Cᵢ(xᵢ − xᵢ*), where AᵀA + CᵀC is the squared norm bound of a linearized group.",
}
FUNCTION = """In each iteration V falls by at least the squared residuals, and V is at least the
squared size of the next multiplier and products. V has a history of {history}, and the
proof adds up {count} inequalities."""
DIVERGES = """It diverges on the problem below, in which each xᵢ is one number, with the
penalty 1. The multiplier or a product Aᵢxᵢ grows without bound, by a factor of at least {growth}
an iteration in the long run. `problem` is the same example, for `solve`."""
CYCLES = """It never converges on this problem: find xᵢ in polytopes, with Σ xᵢ = 0. Polytope i is
the convex hull of the {period} rotations of the entries of row i of X, so zero is a solution.
Start from those rows and from the multiplier λ. Each iteration then rotates every vector by one
place, and the residual keeps its length for ever. `problem` is the same example, for `solve`."""
STAYS = """It never converges on the problem below, in which each xᵢ is one number, with the
penalty 1: the residual does not tend to zero. `problem` is the same example, for `solve`."""
CELL = {
    "converges": """This holds at every point of the cell. On each of its `pieces`, the coefficients
    of the Lyapunov function are polynomials in the point.""",
    "diverges": """At every point of the cell, there is a convex problem with a saddle point on
    which the residual does not tend to zero, or the iterates grow without bound. Each
    of the cell's `pieces` has its own.""",
}
OPEN = """Neither a Lyapunov function nor a diverging example was found, so nothing is claimed. A
longer `history` may find a function, and a cell may hold points of both kinds."""


def headline(contents: Contents) -> str:
    """Such as Symmetric(r=0, s=17/10), 2 blocks: converges."""
    name = contents.method.rpartition(".")[2] + _listed(contents.parameters)
    corners = list(map(_listed, contents.over))
    if corners:
        name += f" over {' to '.join(corners)}"
    if contents.left_out:
        name += f", but for {' to '.join(corners[: contents.left_out])}"
    return f"{name}, {contents.blocks} blocks: {contents.verdict}"


def _listed(value: Any) -> str:
    if isinstance(value, dict):
        return f"({', '.join(f'{key}={_listed(part)}' for key, part in value.items())})"
    if isinstance(value, tuple):
        return f"({', '.join(map(_listed, value))})"
    return str(value) if isinstance(value, Fraction) else repr(value)


def describe(contents: Contents, markdown: bool) -> str:
    page = Page(markdown)
    page.parts.append(f"**{headline(contents)}**" if markdown else headline(contents))
    try:
        if contents.verdict == "converges":
            page.say(CONVERGES.format(blocks=contents.blocks))
        if contents.over and contents.verdict in CELL:
            page.say(CELL[contents.verdict])
        elif contents.verdict == "converges":
            page.say(NOTATION)
            pairs = list(zip(contents.schemes, contents.functions, strict=True))
            for k, (scheme, function) in enumerate(pairs, 1):
                if len(pairs) > 1:
                    page.say(f"Scheme {k} of the {len(pairs)} among which the method chooses:")
                _proof(page, scheme, function)
        elif contents.example:
            growth = float(contents.example.growth)
            page.say(STAYS if growth == 1 else DIVERGES.format(growth=growth))
            _example(page, contents.example)
        elif contents.cycle:
            page.say(CYCLES.format(period=len(contents.cycle.multiplier)))
            page.matrix("X", contents.cycle.corners)
            page.matrix("λ", [contents.cycle.multiplier])
        else:
            page.say(OPEN)
    except (LookupError, TypeError, ValueError):
        return f"{headline(contents)}, it says; but its parts do not fit together."
    return "\n\n".join(page.parts)


class Page:
    """Paragraphs, formulas and matrices, in one of the two styles."""

    def __init__(self, markdown: bool) -> None:
        self.markdown = markdown
        self.parts: list[str] = []

    def say(self, text: str) -> None:
        for words in (" ".join(paragraph.split()) for paragraph in text.split("\n\n") if paragraph):
            self.parts.append(words.replace("*", r"\*") if self.markdown else fill(words, WIDTH))

    def formulas(self, lines: Iterable[str]) -> None:
        if self.markdown:
            rows = r" \\ ".join("&" + _latex(line) for line in lines)
            self.parts.append(rf"$$\begin{{aligned}} {rows} \end{{aligned}}$$")
        else:
            self.parts.append("\n".join(f"    {line}" for line in lines))

    def matrix(self, name: str, rows: Sequence[Sequence[Any]]) -> None:
        if self.markdown:
            body = r" \\ ".join(" & ".join(map(str, row)) for row in rows)
            table = rf"\begin{{array}}{{{'r' * len(rows[0])}}} {body} \end{{array}}"
            self.parts.append(rf"$${_latex(name)} = \left({table}\right)$$")
        else:
            width = max(len(str(x)) for row in rows for x in row)
            lines = ["  ".join(str(x).rjust(width) for x in row) for row in rows]
            self.formulas(f"{'   ' if k else name + ' ='} {line}" for k, line in enumerate(lines))


def _latex(line: str) -> str:
    words = line.split("  ")
    # Every second part, between double spaces, is prose.
    parts = [
        rf"\ \text{{ {part} }}\ " if k % 2 else "".join(LATEX.get(c, c) for c in part)
        for k, part in enumerate(words)
    ]
    return re.sub(r"(\d+)/(\d+)", r"\\tfrac{\1}{\2}", "".join(parts))


def _indexed(letter: str, i: int) -> str:
    return letter + str(i + 1).translate(SUBSCRIPTS)


def _sum(factors: Iterable[Any], names: Iterable[str]) -> str:
    terms = [
        f"{'−' if c < 0 else '+'} {'' if abs(c) == 1 else f'{abs(c)}·'}{name}"
        for c, name in zip(factors, names, strict=True)
        if c
    ]
    text = " ".join(terms).removeprefix("+ ") or "0"
    return "−" + text[2:] if text[0] == "−" else text


def _vector_names(scheme: Scheme, function: Lyapunov) -> tuple[list[str], int]:
    """In the checker's order, for one iteration more than V has; and how many come before."""
    loop, size = scheme.loop, len(scheme.loop.memory)
    names, latest = [], {s.block: size + k for k, s in enumerate(loop.steps) if s.kind != "project"}
    for k, form in enumerate(loop.memory):
        blocks = [i for i, at in latest.items() if form[at] == 1 == sum(map(bool, form))]
        own = _indexed("a", blocks[0]) if blocks else _indexed("u", k - 1)
        names.append("λ" if form == loop.dual else own)
    paired = sorted({step.block for step in loop.steps if step.kind == "linearize"})
    names += [_indexed("c", i) for i in paired]
    names += [
        f"{_indexed('P', loop.steps[s].block)}({_sum(u, names[:size])})" for s, u in function.totals
    ]
    first, primes = len(names), dict[str, int]()
    letters = [_indexed("p" if s.kind == "project" else "a", s.block) for s in loop.steps]
    letters += [
        _indexed("c", s.block) for s in loop.steps if s.block in paired and s.kind != "project"
    ]
    for letter in letters * (min(function.history, MOST_ROWS) + 1):
        primes[letter] = primes.get(letter, 0) + 1
        names.append(letter + "′" * primes[letter])
    return names, first


def _proof(page: Page, scheme: Scheme, function: Lyapunov) -> None:
    loop, size = scheme.loop, len(scheme.loop.memory)
    names, first = _vector_names(scheme, function)
    known = names[:size] + names[first : first + len(loop.steps)]
    lines = []
    for result, step in zip(known[size:], loop.steps, strict=True):
        argument, i = _sum(step.argument, known), step.block
        if step.kind == "project":
            lines.append(f"{result} = {_indexed('P', i)}({argument})")
        elif step.kind == "minimise":
            distance = f"{step.weight / 2}·‖{_indexed('a', i)} − ({argument})‖²"
            lines.append(f"{result}  minimises  {_indexed('F', i)} + {distance}")
        else:
            lines.append(
                f"{result}  is a linearized step of weight  {step.weight}  along  {argument}"
            )
    updates = zip(names, loop.memory, strict=False)
    page.formulas([*lines, *(f"{name} ← {_sum(form, known)}" for name, form in updates)])
    page.say(" ".join(text for letter, text in LEGEND.items() if letter in "".join(lines + names)))

    count = len(function.falls) + len(function.bounds)
    page.say(FUNCTION.format(history=function.history, count=count))
    q, rows = function.quadratic, range(len(function.quadratic))
    if len(q) > MOST_ROWS:
        page.say(f"It is a quadratic form in {len(q)} vectors, which `functions` holds.")
        return
    values = [names[i].replace("a", "F") for i, _ in function.values]
    terms = _sum([Fraction(1), *(c for _, c in function.values)], ["⟨v, Qv⟩", *values])
    page.formulas([f"V = {terms}", f"v = ({', '.join(names[: len(q)])})"])
    page.matrix("Q", [[q[max(i, j)][min(i, j)] / (1 + (i != j)) for j in rows] for i in rows])


def _example(page: Page, example: Example) -> None:
    lines = []
    for i, (q, start) in enumerate(zip(example.curvatures, example.start, strict=True)):
        x, theta = _indexed("x", i), _indexed("θ", i)
        cost = f"{theta}  holds  {x} = 0" if q is None else f"{theta} = {_sum([q / 2], [x + '²'])}"
        lines.append(f"{cost},  starting from  {x} = {start}")
    multiplier = ", ".join(map(str, example.multiplier))
    page.formulas([*lines, f"Ax = 0,  starting from  λ = ({multiplier})"])
    page.matrix("A", list(zip(*example.columns, strict=True)))
