"""A notebook's first call, which makes its run the same on everyone's machine."""

import ast
import gc
import os
import warnings
from typing import TYPE_CHECKING, Any

from admmlib.papers.catalogue import pictures_found
from admmlib.papers.originals import fetch
from admmlib.support.surroundings import ONE_BLAS_THREAD, search_working_folder_last

if TYPE_CHECKING:
    from admmlib.papers.report import Report


def begin(name: str, namespace: dict[str, Any]) -> "Report":
    """Start the notebook `name`, given its `globals()`, and return its `Report`.

    Parameters that papermill passed are checked and read as values, so that "false" is false.
    The settings of Matplotlib, pandas, NumPy and IPython go back to their defaults in this
    kernel, and BLAS, whose sums vary with its threads, is held to one. With `fetch`, the
    papers' pictures are downloaded to `images`, or else to the user's cache.
    """
    # Set by hand. Imports and compiling make many objects that last, so we collect less often.
    gc.set_threshold(20_000)
    search_working_folder_last()
    os.environ.update(ONE_BLAS_THREAD)
    from admmlib.papers.report import Report
    from admmlib.papers.run.parameters import assign_parameters, parameters_of

    injected = _injected(namespace.get("In", ())) & parameters_of(name).keys()
    namespace |= assign_parameters([name], {key: namespace[key] for key in injected})[name]
    _reset_shell()
    _reset_libraries()
    if namespace.get("fetch"):
        import pooch

        namespace["images"] = fetch(namespace["images"] or pooch.os_cache("admmlib"))
    if namespace["images"] is not None:
        print(pictures_found(namespace["images"]))
    return Report(name, namespace["out"], namespace["figure_format"], namespace["quick"])


def _injected(cells: Any) -> set[str]:
    """The names that papermill's own cell assigns."""
    trees = [ast.parse(cell) for cell in cells if cell.startswith("# Parameters\n")]
    return {node.id for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Name)}


def _reset_shell() -> None:
    import matplotlib.pyplot as plt
    from IPython import get_ipython

    if (shell := get_ipython()) is None:
        return
    shell.ast_node_interactivity = "last_expr"
    text = shell.display_formatter.formatters["text/plain"]
    text.float_precision, text.pprint, text.max_width = "", True, 79
    # Now, because this backend brings settings of its own when it first loads.
    plt.switch_backend("module://matplotlib_inline.backend_inline")


def _reset_libraries() -> None:
    import numpy as np
    import pandas as pd

    from admmlib.support.threads import limit_blas

    limit_blas()
    np.seterr(all="warn", under="ignore")
    np.set_printoptions(
        precision=8,
        threshold=1000,
        edgeitems=3,
        linewidth=75,
        suppress=False,
        sign="-",
        floatmode="maxprec",
        legacy=False,
    )
    # Resetting touches deprecated options too.
    with warnings.catch_warnings(action="ignore"):
        pd.reset_option("^(display|styler|plotting|mode|compute)")
