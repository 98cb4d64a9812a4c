"""The entry point: what it prints, its exit status, and how it ends on a signal."""

import logging
import os
import signal
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import admmlib
from admmlib.cli import main, papers
from admmlib.cli.messages import describe, say
from admmlib.support.surroundings import ONE_BLAS_THREAD


@pytest.fixture
def run(monkeypatch):
    """Run a function as a command, and give the exit status."""

    def run(function):
        def act(*, flag: bool = False):
            return function()

        monkeypatch.setattr(papers, "ALL", (act,))
        return main(["act"])

    return run


@pytest.fixture
def handlers():
    """Let a test set what SIGTERM does."""
    earlier = signal.getsignal(signal.SIGTERM)
    yield lambda handler: signal.signal(signal.SIGTERM, handler)
    signal.signal(signal.SIGTERM, earlier)


def test_help_lists_the_papers_commands_first(capsys):
    assert main(["--help"]) == 0
    out = capsys.readouterr().out
    assert out.startswith("Usage: admmlib ") and "Reproduce five papers on ADMM, or" in out
    commands = ("reproduce", "fetch-pictures", "deblur", "denoise", "decompose", "lasso")
    places = [out.index(f" {name} ") for name in commands]
    assert places == sorted(places)
    assert main(["--version"]) == 0 and capsys.readouterr().out.strip() == admmlib.__version__


def test_a_line_that_cannot_be_parsed(capsys):
    assert main(["reproduce", "--no-quick"]) == 2
    out, err = capsys.readouterr()
    assert not out and err.startswith("error: ") and "--no-quick" in err and err.count("\n") == 1


@pytest.mark.parametrize(
    ("error", "status", "line"),
    [
        (ValueError("two\n lines"), 1, "two lines"),
        (ValueError(), 1, "ValueError"),
        (OSError(2, "No such file", "A.png"), 1, "A.png: no such file"),
        (OSError(28, "No space"), 1, "no space"),
        (OSError("Odd"), 1, "Odd"),
        (MemoryError(), 1, "out of memory; crop the input, or use fewer --jobs"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_an_error_is_one_line_and_a_status(run, capsys, error, status, line):
    def fail():
        raise error

    assert run(fail) == status and capsys.readouterr() == ("", f"error: {line}\n")


def test_a_commands_own_status_is_kept_and_a_bug_is_not_hidden(run):
    assert (run(lambda: None), run(lambda: 3)) == (0, 3)
    with pytest.raises(ZeroDivisionError):
        run(lambda: 1 / 0)


def test_a_warning_is_one_line_and_tifffile_says_nothing(run, capsys, caplog):
    def complain():
        warnings.warn("two\nlines", stacklevel=1)
        logging.getLogger("tifffile").error("stray offset")

    logging.getLogger("tifffile").setLevel(logging.NOTSET)
    assert run(complain) == 0 and not caplog.records
    assert capsys.readouterr() == ("", "warning: two lines\n")


def test_a_name_cannot_send_control_codes(capsys):
    say("\\é\x1b[2J\n" + describe("a  b"))
    assert capsys.readouterr() == ("\\é\\x1b[2J\\na b\n", "")


def test_a_legacy_code_page_loses_only_the_signs(run, monkeypatch, tmp_path):
    with open(tmp_path / "out", "w", encoding="ascii") as file:
        monkeypatch.setattr(sys, "stdout", file)
        assert run(lambda: say("a → b")) == 0
        assert (tmp_path / "out").read_text() == "a ? b\n"


@pytest.mark.skipif(os.name == "nt", reason="Windows reports a closed pipe as another error")
def test_a_reader_that_has_gone_is_no_error_to_print(run, monkeypatch, capsys):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        assert run(lambda: say("line")) == 1
    assert not capsys.readouterr().err


@pytest.mark.parametrize("platform", ["darwin", "linux"])
def test_only_a_mac_has_its_blas_limited_by_the_environment(run, monkeypatch, platform):
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(sys, "platform", platform)
    run(lambda: None)
    assert os.environ == (ONE_BLAS_THREAD if platform == "darwin" else {})


def test_termination_cleans_up_like_ctrl_c_even_if_it_comes_twice(run, handlers):
    def work():
        try:
            signal.raise_signal(signal.SIGTERM)
        finally:
            signal.raise_signal(signal.SIGTERM)
            cleaned.append(True)

    def earlier(*_):
        pytest.fail("the command did not answer")

    cleaned = []
    handlers(earlier)
    assert run(work) == 130 and cleaned and signal.getsignal(signal.SIGTERM) is earlier


def test_an_ignored_signal_stays_ignored(run, handlers):
    handlers(signal.SIG_IGN)
    assert run(lambda: signal.raise_signal(signal.SIGTERM)) == 0


def test_a_command_runs_in_any_thread(run):
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(run, lambda: 3).result() == 3


def test_only_the_absence_of_apps_is_excused(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "admmlib.apps.commands", None)
    assert main(["--help"]) == 0 and "deblur" not in capsys.readouterr().out
    monkeypatch.delitem(sys.modules, "admmlib.apps.commands")
    with monkeypatch.context() as deleted:
        deleted.delitem(sys.modules, "admmlib.apps")
        deleted.setattr(admmlib, "__path__", [])
        assert main(["--help"]) == 0 and "deblur" not in capsys.readouterr().out
    monkeypatch.setitem(sys.modules, "admmlib.apps.commands.options", None)
    with pytest.raises(ImportError, match="options"):
        main(["--help"])
