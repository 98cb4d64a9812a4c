"""The checker's answer about one scheme and one piece of evidence."""

from admmlib.proofs.checker import POINT, proves
from admmlib.proofs.records import Cycle, Evidence


def proves_convergence(scheme, function, cell=POINT):
    return proves("converges", [scheme], Evidence((function,)), cell)


def proves_divergence(scheme, example, cell=POINT):
    evidence = Evidence(cycle=example) if isinstance(example, Cycle) else Evidence(example=example)
    return proves("diverges", [scheme], evidence, cell)
