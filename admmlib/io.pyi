# For type checkers. When a program runs, released/paths.py leads `admmlib.io` there.
from admmlib.apps.io import *  # noqa: F403
