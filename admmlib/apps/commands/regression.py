"""The lasso command: from a table to a table of coefficients."""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

import admmlib
from admmlib.apps.commands.options import TableOptions, given
from admmlib.apps.commands.reports import concerning, run_model
from admmlib.apps.io.files import check_outputs
from admmlib.apps.io.header import places
from admmlib.apps.io.table_writing import check_table_format, table_text, write_table
from admmlib.apps.io.tables import read_table
from admmlib.cli.messages import counted, say, warn
from admmlib.support.files import replacing

HEADER = ("column", "coefficient")
PLOT_FORMATS = (".png", ".pdf", ".svg")
# The options that are arguments of `lasso`, and of `read_table`.
FITTING = ("weight", "folds", "seed", "intercept", "standardize", "positive")
READING = ("target", "ignore", "encoding", "decimal", "sheet")


def fit_table(path: Path, options: TableOptions) -> None:
    """Fit the table in `path`, and write the coefficients to the output or print them."""
    settings = given(**{name: getattr(options, name) for name in FITTING}, **vars(options.solver))
    output, plot = options.output, options.plot
    if output:
        check_table_format(output)
    if plot and "weight" in settings:
        raise ValueError("--plot draws how the weight is chosen; leave out --weight")
    if plot and plot.suffix.lower() not in PLOT_FORMATS:
        raise ValueError(f"{plot}: a plot's name must end in {', '.join(PLOT_FORMATS)}")
    check_outputs([file for file in (output, plot) if file], [path], options.overwrite)
    with concerning(path):
        table = read_table(path, **{name: getattr(options, name) for name in READING})
        # As a frame, so that the warnings and the plot name its columns.
        frame = pd.DataFrame(table.predictors, columns=table.names, copy=False)
        if options.sample_weight is not None:
            if len(found := places(table.names, options.sample_weight)) != 1:
                raise ValueError(
                    "--sample-weight must name one column that is neither the target nor ignored, "
                    f"but {options.sample_weight!r} names {len(found)}"
                )
            settings["sample_weight"] = frame.pop(table.names[found[0]]).to_numpy()
        result, summary, notes = run_model(admmlib.lasso, frame, table.target, **settings)

    rows = list(zip(frame.columns, result.x, strict=True))
    if options.intercept:
        rows.append(("(intercept)", result.intercept))
    if output is None:
        text = table_text(HEADER, rows)
        # As bytes where that is possible, so that a pipe gets UTF-8 whatever the code page.
        stream: Any = getattr(sys.stdout, "buffer", sys.stdout)
        stream.write(text if stream is sys.stdout else text.encode())
        sys.stdout.flush()
    else:
        write_table(output, HEADER, rows)
    size = f"{counted(len(table.target), 'row')}, {counted(frame.shape[1], 'column')}"
    say(f"{size}; {summary}", sys.stderr)
    for caution in notes:
        warn(caution)
    if plot and result.validation:
        _draw(result.validation, plot)


def _draw(validation: Any, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 6), layout="constrained")
    validation.plot(figure.subplots(2, sharex=True))
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)
