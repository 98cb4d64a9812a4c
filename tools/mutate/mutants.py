"""The changes that mutmut would make to a file, and how to make one in a running process."""

import ast
import importlib
import inspect
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import FunctionType, ModuleType

import libcst
from mutmut.mutation.file_mutation import Mutation, create_mutations
from numba.core.caching import NullCache
from numba.core.dispatcher import Dispatcher

# The text that these calls take is only ever shown to a person.
SPEAKERS = ("require", "warn", "warn_caller", "warn_unused")
NO_CODE = libcst.Module([])


@dataclass
class Mutant:
    file: Path
    change: Mutation
    # The name of the function's class, if it has one.
    owner: str | None
    # A test that runs none of these lines cannot notice the change.
    lines: range
    is_message: bool

    def source(self) -> str:
        function, change = self.change.contained_by_top_level_function, self.change
        changed = function.deep_replace(change.original_node, change.mutated_node)
        return NO_CODE.code_for_node(changed.with_changes(decorators=(), leading_lines=()))

    def key(self) -> str:
        """A name that lasts until the function is edited."""
        return f"{self.file} {self.owner} {zlib.crc32(self.source().encode())}"

    @property
    def name(self) -> str:
        return self.change.contained_by_top_level_function.name.value

    @property
    def module(self) -> ModuleType:
        parts = self.file.with_suffix("").parts
        return importlib.import_module(".".join(parts).removesuffix(".__init__"))

    def kernels(self) -> set[Dispatcher]:
        """The changed function if it is a kernel, and the kernels that it is compiled into."""
        known = {k: v for k, v in vars(self.module).items() if isinstance(v, Dispatcher)}
        names = set() if self.owner else {self.name} & known.keys()
        for _ in known:
            names |= {k for k, v in known.items() if names & set(v.py_func.__code__.co_names)}
        return {known[name] for name in names}

    def apply(self) -> None:
        """Swap the code inside the function, so that every reference to it sees the change."""
        module, name = self.module, self.name
        decorated = vars(getattr(module, self.owner) if self.owner else module)[name]
        if hasattr(decorated, "cache_clear"):
            decorated.cache_clear()
        for kernel in self.kernels():
            # Broken code must never reach the cache on disk.
            kernel._cache = NullCache()  # noqa: SLF001
            kernel._reset_overloads()  # noqa: SLF001
        function, tree = _undecorated(decorated), ast.parse(self.source())
        if function.__closure__:
            # The change may have removed the only super(), and the closure must still fit.
            tree.body[0].body += ast.parse("__class__").body
        if self.owner:
            (wrapper,) = ast.parse(f"class {self.owner}: pass").body
            wrapper.body, tree.body = tree.body, [wrapper]
        made = {}
        exec(compile(tree, module.__file__, "exec"), vars(module), made)
        changed = vars(made[self.owner])[name] if self.owner else made[name]
        for part in ("__code__", "__defaults__", "__kwdefaults__"):
            setattr(function, part, getattr(changed, part))

    def __str__(self) -> str:
        nodes = self.change.original_node, self.change.mutated_node
        old, new = (" ".join(NO_CODE.code_for_node(node).split()) for node in nodes)
        line, column = self.change.source_span.start_line, self.change.source_span.start_column
        return f"{self.file}:{line}:{column + 1}: {old}  →  {new}"


def mutants_of(file: Path) -> Iterator[Mutant]:
    text = file.read_text(encoding="utf-8")
    nodes = list(ast.walk(ast.parse(text)))
    statements = [node for node in nodes if isinstance(node, ast.stmt)]
    messages = [message for node in nodes for message in _messages_in(node)]
    lines = text.split("\n")
    # mutmut skips decorated functions. Turning decorators into comments moves no code.
    bare = re.sub(r"(?m)^( *)@(?=[\w.]+(\(.*\))?( +#.*)?$)", r"\1#", text)
    for change in create_mutations(str(file), bare)[1]:
        if not isinstance(change.contained_by_top_level_function, libcst.FunctionDef):
            continue
        line, column = change.source_span.start_line, change.source_span.start_column
        # ast counts columns in bytes.
        start = line, len(lines[line - 1][:column].encode())
        outermost, *_, innermost = (node for node in statements * 2 if _holds(node, start))
        yield Mutant(
            file,
            change,
            outermost.name if isinstance(outermost, ast.ClassDef) else None,
            range(innermost.lineno, innermost.end_lineno + 1),
            any(_holds(message, start) for message in messages),
        )


def _undecorated(thing: object) -> FunctionType:
    """The plain function inside a property, a cached property, a kernel or a wrapper."""
    for inner in ("fget", "func", "py_func"):
        thing = getattr(thing, inner, thing)
    return inspect.unwrap(thing)


def _messages_in(node: ast.AST) -> list[ast.AST]:
    if isinstance(node, ast.Raise) and node.exc:
        return [node.exc]
    if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] in SPEAKERS:
        texts = (a for a in node.args if isinstance(getattr(a, "value", None), str))
        return [*texts, *(a for a in node.args if isinstance(a, ast.JoinedStr))]
    return []


def _holds(node: ast.AST, place: tuple[int, int]) -> bool:
    return (node.lineno, node.col_offset) <= place < (node.end_lineno, node.end_col_offset)
