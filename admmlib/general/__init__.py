"""What `solve` adds to the plain loop for a problem of one's own.

Three aids change the iterates: `scaling`, the splitting in `kkt`, and `acceleration`. None runs
once a penalty is given. `entrywise` and `infeasibility` only look at the iterates.

The constants that were set by hand are checked on the random problems and the quadratic programs
of benchmarks/general_solver.py.
"""
