"""A pytest plugin that runs the tests once, and then again in a fork for each mutant.

A fork inherits the imports, the collected tests and the loaded kernels, so it starts at once.
"""

import gc
import os
import signal
import sys
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from inspect import CO_NEWLOCALS
from unittest.mock import patch

import hypothesis
import numba
import pytest
from numba.core.dispatcher import Dispatcher

from tools.mutate.mutants import Mutant

PASSED, FAILED, BROKEN = 0, 1, 2
# The last resort, for code that runs as the tests are imported.
AFRESH = "collecting and running all the tests"
Test = pytest.Item | str
# Set by hand: a test that takes this much more CPU time than it did is taken to hang.
PATIENCE, SPARE_SECONDS = 3, 2.0
# Set by hand: the allowance for compiling a changed kernel.
COMPILING_SECONDS = 20.0


class Trials:
    """`outcomes` gives each mutant's fate: "failed", "hung", "survived" or "not reached"."""

    def __init__(self, mutants: list[Mutant], arguments: list[str]) -> None:
        self.mutants, self.arguments, self.outcomes = mutants, arguments, []
        self.files = {str(mutant.file.resolve()): mutant.file for mutant in mutants}
        self.is_fork, self.spare_seconds = False, SPARE_SECONDS
        self.seconds, self.reached = {}, defaultdict(set)
        self.catches, self.trusted = defaultdict(Counter), set()
        # Tests that fail in a fork even with no change, and so prove nothing.
        self.unfit = set()

    def pytest_sessionstart(self) -> None:
        # A failing example need not be made smaller.
        phases = hypothesis.Phase.explicit, hypothesis.Phase.generate
        settings = hypothesis.settings(phases=phases, report_multiple_bugs=False)
        hypothesis.settings.register_profile("mutants", settings)
        hypothesis.settings.load_profile("mutants")

    @pytest.hookimpl(wrapper=True)
    def pytest_collection(self) -> Iterator[None]:
        with self.watching(AFRESH):
            return (yield)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, call: pytest.CallInfo) -> None:
        if self.is_fork and call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
            os._exit(FAILED)

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        for test, following in zip(session.items, [*session.items[1:], None], strict=True):
            with self.watching(test):
                test.ihook.pytest_runtest_protocol(item=test, nextitem=following)
        if not session.testsfailed:
            # A kernel that is given a wrong type loads the compiler. Here that is paid once.
            numba.njit(lambda: 0)()
            gc.freeze()
            self.outcomes = [self.judge(mutant) for mutant in self.mutants]
        return True

    @contextmanager
    def watching(self, test: Test) -> Iterator[None]:
        """Note the time that a test takes, and the lines and kernels that it runs."""

        def on_line(frame, *_):
            self.reached[self.files[frame.f_code.co_filename], frame.f_lineno].add(test)
            return on_line

        def on_call(frame, *_):
            code = frame.f_code
            is_watched = code.co_filename in self.files and code.co_flags & CO_NEWLOCALS
            return on_line if is_watched else None

        def on_kernel(kernel, *arguments, **options):
            self.reached[kernel].add(test)
            return call(kernel, *arguments, **options)

        began, call = time.process_time(), Dispatcher.__call__
        for trace in (sys.settrace, threading.settrace):
            trace(on_call)
        with patch.object(Dispatcher, "__call__", on_kernel):
            yield
        for trace in (sys.settrace, threading.settrace):
            trace(None)
        self.seconds[test] = time.process_time() - began

    def judge(self, mutant: Mutant) -> str:
        places = [*((mutant.file, line) for line in mutant.lines), *mutant.kernels()]
        tests = set().union(*(self.reached[place] for place in places))
        if not (tests := tests - self.unfit):
            return "not reached"
        # First the quick tests, and those that caught other changes to this function.
        catches = self.catches[mutant.change.contained_by_top_level_function]
        order = sorted(tests, key=lambda t: (t is AFRESH, self.seconds[t] / (1 + 10 * catches[t])))
        code, last = self.run_in_fork(order, mutant)
        if code == PASSED:
            return "survived"
        if code == BROKEN:
            pytest.exit(f"could not make the change {mutant}")
        # The tests before it may be the cause, unless it fails alone too.
        before = order[: order.index(last)]
        needs_them = before and self.run_in_fork([last], mutant)[0] == PASSED
        control = [*before, last] if needs_them else [last]
        is_in_doubt = needs_them or last not in self.trusted
        if is_in_doubt and self.run_in_fork(control, None)[0] != PASSED:
            self.unfit.add(last)
            return self.judge(mutant)
        self.trusted.add(last)
        catches[last] += 1
        return "hung" if code in (-signal.SIGPROF, -signal.SIGALRM) else "failed"

    def run_in_fork(self, tests: list[Test], mutant: Mutant | None) -> tuple[int, Test]:
        """The fork's exit code, and the last test that it began."""
        reader, writer = os.pipe()
        if not (child := os.fork()):
            self.is_fork, code = True, BROKEN
            try:
                if mutant:
                    mutant.apply()
                    self.spare_seconds += COMPILING_SECONDS * bool(mutant.kernels())
                code = FAILED
                for test, following in zip(tests, [*tests[1:], AFRESH], strict=True):
                    os.write(writer, b".")
                    self.run(test, None if following is AFRESH else following)
                code = PASSED
            finally:
                os._exit(code)
        os.close(writer)
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        begun = len(os.read(reader, len(tests)))
        os.close(reader)
        return code, tests[begun - 1]

    def run(self, test: Test, following: pytest.Item | None) -> None:
        seconds = sum(self.seconds.values()) if test is AFRESH else self.seconds[test]
        limit = PATIENCE * seconds + self.spare_seconds
        signal.setitimer(signal.ITIMER_PROF, limit)
        # A test that waits for ever uses no CPU time.
        signal.setitimer(signal.ITIMER_REAL, 10 * limit)
        if test is not AFRESH:
            test.ihook.pytest_runtest_protocol(item=test, nextitem=following)
            return
        for name in [name for name in sys.modules if name.startswith("tests.")]:
            if name != "tests.conftest":
                del sys.modules[name]
        if pytest.main(self.arguments):
            os._exit(FAILED)
