"""Saved certificates: version 1 opens for ever, and no change to a file goes unnoticed."""

import copy
import hashlib
import json
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from admmlib import Certificate, certify, methods
from admmlib.proofs.polynomials import variable
from admmlib.proofs.tracing import trace
from tests.proofs.own_methods import Damped

# Never write these again: they stand for the files that users keep.
SAVED = Path(__file__).with_name("version_1")
VERDICTS = {
    "symmetric": "converges",
    "linearized": "converges",
    "gaussian_back": "converges",
    "direct": "diverges",
    "cycle": "diverges",
    "open": "open",
}
RATIO = 'a whole number or a ratio such as "17/10"'


def saved(name):
    return json.loads((SAVED / f"{name}.json").read_text("utf-8"))


def passes(data, method=None):
    try:
        certificate = Certificate.from_json(json.dumps(data))
        str(certificate)
        return certificate.verify(method)
    except ValueError:
        return False


def resealed(data):
    """With the digest that the manual prescribes, so that only the mathematics can object."""
    body = {key: value for key, value in data.items() if key != "sha256"}
    text = json.dumps(body, separators=(",", ":"), sort_keys=True)
    return body | {"sha256": hashlib.sha256(text.encode()).hexdigest()}


def alterations(value):
    """Copies of some JSON, each with one change."""
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            shorter = copy.copy(value)
            del shorter[key]
            yield shorter
            for part in alterations(value[key]):
                changed = copy.copy(value)
                changed[key] = part
                yield changed
    else:
        yield 0 if value is None else value + ("1" if isinstance(value, str) else 1)


@pytest.mark.parametrize(("name", "verdict"), VERDICTS.items())
def test_version_1_opens_whole(name, verdict, tmp_path):
    certificate = Certificate.load(SAVED / f"{name}.json")
    assert certificate.verdict == verdict
    assert certificate.verify() == (verdict != "open")
    assert f"blocks: {verdict}\n" in str(certificate)
    certificate.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == saved(name) == resealed(saved(name))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["symmetric", "direct", "cycle"])
def test_any_alteration_fails_or_is_refused(name):
    assert not any(map(passes, alterations(saved(name))))


def test_saving_an_altered_file_does_not_mend_it():
    data = saved("symmetric")
    data["functions"][0]["bounds"][0][2] += 1
    assert not passes(json.loads(Certificate.from_json(json.dumps(data)).to_json()))


@pytest.mark.parametrize("name", ["symmetric", "direct", "cycle"])
def test_the_claim_and_the_scheme_are_bound_without_the_digest(name, monkeypatch):
    traces = {}

    def traced_once(method, blocks, cell):
        if (key := (repr(method), blocks)) not in traces:
            traces[key] = trace(method, blocks, cell)
        return traces[key]

    monkeypatch.setattr("admmlib.proofs.certificate.trace", traced_once)
    data = saved(name)
    assert passes(resealed(data))
    changes = [{"schemes": schemes} for schemes in alterations(data["schemes"])]
    changes += [{"verdict": other} for other in {*VERDICTS.values()} - {data["verdict"]}]
    changes += [{"blocks": blocks} for blocks in (-1, 0, 1, data["blocks"] + 1, 10**12)]
    changes += [{"method": f"admmlib.methods.{other}"} for other in ("Classic", "GaussianBack")]
    for key in ("r", "s", "penalty", "unproven"):
        changes.append({"parameters": data["parameters"] | {key: {"exact": "1/7"}}})
    changes.append({"schemes": [], "functions": []})
    assert not any(passes(resealed(data | change)) for change in changes)


def test_every_scheme_needs_its_function():
    data = saved("linearized")
    fewer = {"functions": data["functions"][:1]}
    assert not passes(resealed(data | fewer))
    assert not passes(resealed(data | fewer | {"schemes": data["schemes"][:1]}))


def test_a_file_names_no_code_that_is_then_imported():
    certificate = Certificate.from_json(
        json.dumps(resealed(saved("direct") | {"method": "this.s"}))
    )
    with pytest.raises(ValueError, match="a file cannot supply code"):
        certificate.verify()
    assert "this" not in sys.modules


def test_a_method_of_ones_own_is_passed_to_verify():
    certificate = Certificate.from_json(certify(Damped(0.7)).to_json())
    with pytest.raises(ValueError, match=r"verify\(Damped"):
        certificate.verify()
    assert certificate.verify(Damped(0.7, penalty=3))
    assert not certificate.verify(Damped(0.8))
    assert not certificate.verify(methods.Symmetric(0, 0.7))


@pytest.mark.parametrize(
    "method",
    [methods.Relaxed(1.3), methods.Indefinite(0.7), methods.Symmetric(1 / 3, 2**0.5 / 2)],
    ids=repr,
)
def test_a_library_method_is_built_again_from_its_file(method):
    certificate = Certificate.from_json(certify(method).to_json())
    assert certificate.verify()
    assert certificate.verify(method)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:200], "cut short"),
        (lambda text: "", "not JSON"),
        (lambda text: "\x80\x81", "not JSON"),
        (lambda text: "[1]", 'lacks "format"'),
        (lambda text: text.replace('"version":1', '"version":2'), "version 2 is the one"),
        (lambda text: text.replace('"version":1', '"version":3'), "its version is 3"),
        (lambda text: text.replace('"falls"', '"fall"'), r'functions\[0\] has an unknown "fall"'),
        (lambda text: text.replace('"17/10"', '"17/0"'), "parameters.s must be a whole number or"),
        (lambda text: text.replace('"-17/10"', "-1.7"), r"memory\[0\]\[\d\] must be a whole"),
        (lambda text: text.replace('"converges"', '"yes"'), 'verdict must be "converges" or "div'),
        (lambda text: "[" * 100_000, "not JSON"),
        (lambda text: text.replace('"version":1', '"version":true'), "its version is True"),
        (lambda text: text.replace('"version":1,', ""), "its version is None"),
        (lambda text: text.replace('"sha256"', '"sha"'), ": sha256 must be text, not null"),
        (lambda text: text.replace('"verdict":"converges",', ""), ': certificate lacks "verdict"'),
    ],
)
def test_a_damaged_file_gets_a_clear_error(damage, message, tmp_path):
    path = tmp_path / "damaged.json"
    path.write_bytes(damage((SAVED / "symmetric.json").read_text("utf-8")).encode("latin-1"))
    with pytest.raises(ValueError, match=f"damaged.json is not a readable certificate.*{message}"):
        Certificate.load(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"blocks": "2"}, 'blocks must be a whole number, not "2"'),
        ({"blocks": True}, "blocks must be a whole number, not true"),
        ({"method": [1, 2]}, "method must be text, not [1,2]"),
        ({"schemes": {}}, "schemes must be a list, not {}"),
        ({"schemes": [7]}, "schemes[0] must be an object, not 7"),
        ({"example": "x" * 99}, 'example must be an object, not "' + "x" * 59),
        ({"parameters": {"r": [1.5]}}, 'parameters.r must be like {"exact": "17/10"}, not 1.5'),
        ({"parameters": {"r": {}}}, 'parameters.r must be like {"exact": "17/10"}, not {}'),
        ({"over": [{"r": "1.5"}]}, f'over[0].r must be {RATIO}, not "1.5"'),
        (
            {"cycle": {"corners": [[{}]], "multiplier": []}},
            f"cycle.corners[0][0] must be {RATIO}, not {{}}",
        ),
        (
            {"cycle": {"corners": [], "multiplier": [{"": 0.5}]}},
            f"cycle.multiplier[0] must be {RATIO}, not 0.5",
        ),
        (
            {"cycle": {"corners": [], "multiplier": [{"r": 1}]}},
            'cycle.multiplier[0] must be keyed by monomials such as "r^1 s^2", not "r"',
        ),
        (
            {"functions": [saved("symmetric")["functions"][0] | {"values": [[1]]}]},
            "functions[0].values[0] must be a list of 2, not [1]",
        ),
    ],
)
def test_an_error_names_the_place_what_belongs_there_and_what_was_found(change, message):
    with pytest.raises(ValueError) as raised:
        Certificate.from_json(json.dumps(saved("symmetric") | change))
    assert str(raised.value) == f"the text is not a readable certificate: certificate.{message}"


def test_a_file_is_one_line_and_a_polynomial_is_keyed_by_its_monomials(tmp_path):
    multiplier = [{"": 1, "r^-1 s^2": "-1/2"}, "1/3"]
    data = resealed(saved("cycle") | {"cycle": {"corners": [], "multiplier": multiplier}})
    certificate = Certificate.from_json(json.dumps(data))
    r, s = variable("r"), variable("s")
    assert certificate.pieces[0][1].cycle.multiplier == (1 - s * s / r / 2, Fraction(1, 3))
    certificate.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == json.dumps(data, separators=(",", ":")) + "\n"


class Configured(Damped):
    """It does not keep its constructor's argument, so its attributes state it."""

    def __init__(self, settings):
        vars(self).update(settings)


def test_any_parameter_is_stated_and_read_back():
    settings = {
        "step": np.float32(0.5),
        "flags": [np.True_, None, "a"],
        "sizes": np.array([1, 2]),
        "limit": np.inf,
        "count": np.int8(3),
        "rule": abs,
        "unset": None,
        "_own": 1,
        "penalty": 2,
    }
    certificate = Certificate.from_json(certify(Configured(settings)).to_json())
    assert repr(certificate) == (
        "<Certificate: Configured(step=1/2, flags=(True, None, 'a'), sizes=(1, 2), limit='inf', "
        "count=3, rule='<builtin_function_or_method>'), 2 blocks: converges>"
    )
    assert certificate.verify(Configured(settings))
    assert not certificate.verify(Configured(settings | {"count": 4}))
    with pytest.raises(TypeError, match="an instance"):
        certificate.verify(Configured)


def test_a_class_with_a_library_name_is_not_taken_for_the_librarys():
    class Classic(methods.Classic):
        pass

    assert json.loads(certify(Classic()).to_json())["method"] == "Classic"
