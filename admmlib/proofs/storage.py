"""A certificate as JSON: version 1 for a point, and 2 for a cell.

The records' fields and types are the format. A field that has its default is left out.
"""

import hashlib
import json
import re
from fractions import Fraction
from functools import cache
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from admmlib.proofs.polynomials import Number, Polynomial, polynomial, text_of, times
from admmlib.proofs.records import Contents

FORMAT, VERSIONS = "admmlib certificate", (1, 2)
RATIO = re.compile(r"-?[0-9]+/[1-9][0-9]*")
POWER = re.compile(r"(\S+)\^(-?[0-9]{1,2})")


def to_json(contents: Contents, digest: str | None = None) -> str:
    """One line. It keeps a `digest` that was loaded, so that saving hides no alteration."""
    body = _body(contents)
    return _text({**body, "sha256": digest or _digest(body)})


def digest_of(contents: Contents) -> str:
    return _digest(_body(contents))


def from_json(text: str | bytes) -> tuple[Contents, str]:
    """The contents and their stated digest. Whether either is true is left to `verify`."""
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is not JSON, or is cut short ({error})") from None
    if not isinstance(data, dict) or data.pop("format", None) != FORMAT:
        raise ValueError(f'it lacks "format": "{FORMAT}"')
    version = data.pop("version", None)
    if type(version) is not int or version not in VERSIONS:
        raise ValueError(f"its version is {version!r}, and this admmlib reads versions 1 and 2")
    digest = _read(str, data.pop("sha256", None), "sha256")
    contents = _read(Contents, data, "certificate")
    if version != VERSIONS[bool(contents.over)]:
        raise ValueError(f'its version is {version}, but version 2 is the one that has "over"')
    return contents, digest


def _body(contents: Contents) -> dict[str, Any]:
    parameters = {name: _parameter(value) for name, value in contents.parameters.items()}
    version = VERSIONS[bool(contents.over)]
    return {"format": FORMAT, "version": version, **_plain(contents), "parameters": parameters}


def _text(data: Any, **options: Any) -> str:
    return json.dumps(data, separators=(",", ":"), **options)


def _digest(body: dict[str, Any]) -> str:
    return hashlib.sha256(_text(body, sort_keys=True).encode()).hexdigest()


def _plain(value: Any) -> Any:
    if type(value) is Fraction:
        return value.numerator if value.denominator == 1 else str(value)
    if isinstance(value, Polynomial):
        return {text_of(monomial): _plain(c) for monomial, c in sorted(value.terms.items())}
    if isinstance(value, dict):
        return {name: _plain(part) for name, part in value.items()}
    if hasattr(value, "_fields"):
        defaults = value._field_defaults
        return {k: _plain(v) for k, v in value._asdict().items() if v != defaults.get(k, ...)}
    return list(map(_plain, value)) if isinstance(value, tuple) else value


def _parameter(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(map(_parameter, value))
    return {"exact": _plain(value)} if isinstance(value, Fraction) else value


def _expect(holds: bool, value: Any, where: str, wanted: str) -> Any:
    if not holds:
        raise ValueError(f"{where} must be {wanted}, not {_text(value)[:60]}")
    return value


def _read_rational(value: Any, where: str) -> Fraction:
    holds = type(value) is int or (type(value) is str and bool(RATIO.fullmatch(value)))
    return Fraction(_expect(holds, value, where, 'a whole number or a ratio such as "17/10"'))


def _read_number(value: Any, where: str) -> Any:
    if not isinstance(value, dict):
        return _read_rational(value, where)
    terms = []
    for key, c in value.items():
        powers: Any = list(map(POWER.fullmatch, key.split()))
        _expect(all(powers), key, where, 'keyed by monomials such as "r^1 s^2"')
        terms.append(
            (times((), tuple((p[1], int(p[2])) for p in powers)), _read_rational(c, where))
        )
    return polynomial(terms)


def _read_parameter(value: Any, where: str) -> Any:
    if isinstance(value, list):
        return tuple(_read_parameter(part, where) for part in value)
    if isinstance(value, dict) and list(value) == ["exact"]:
        return _read_rational(value["exact"], where)
    return _expect(not isinstance(value, dict | float), value, where, 'like {"exact": "17/10"}')


READERS = {Fraction: _read_rational, Number: _read_number, Any: _read_parameter}
_fields_of = cache(get_type_hints)


def _read(kind: Any, value: Any, where: str) -> Any:
    """Turn JSON into a `kind`, or name the place where it cannot be."""
    if reader := READERS.get(kind):
        return reader(value, where)
    origin, parts = get_origin(kind), get_args(kind)
    if origin is tuple:
        _expect(isinstance(value, list), value, where, "a list")
        kinds = parts[:1] * len(value) if parts[-1] is ... else parts
        _expect(len(value) == len(kinds), value, where, f"a list of {len(kinds)}")
        return tuple(_read(each, value[k], f"{where}[{k}]") for k, each in enumerate(kinds))
    if origin in (UnionType, Union):
        return None if value is None else _read(parts[0], value, where)
    if origin is Literal:
        return _expect(value in parts, value, where, " or ".join(map(_text, parts)))
    if kind in (str, int):
        return _expect(
            type(value) is kind, value, where, "text" if kind is str else "a whole number"
        )
    _expect(isinstance(value, dict), value, where, "an object")
    if origin is dict:
        return {key: _read(parts[1], part, f"{where}.{key}") for key, part in value.items()}
    fields = _fields_of(kind)
    for key in sorted((fields.keys() ^ value.keys()) - kind._field_defaults.keys()):
        raise ValueError(f'{where} {"lacks" if key in fields else "has an unknown"} "{key}"')
    return kind(**{key: _read(fields[key], part, f"{where}.{key}") for key, part in value.items()})
