"""A notebook's kernel: on this very interpreter, and apart from the user's files and settings."""

import os
import sys
from pathlib import Path
from typing import Any

from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager

from admmlib.support.surroundings import ONE_BLAS_THREAD
from admmlib.support.threads import thread_count

# The package may have been found in the working folder, which the kernel does not share.
LAUNCH = (
    "import os, sys; sys.path.append(os.environ['ADMMLIB_PARENT']); "
    "from ipykernel.kernelapp import launch_new_instance; launch_new_instance()"
)
# glibc would hand each image-sized temporary back to the system, and fault it in again.
# These sizes are set by hand.
KEEP_FREED_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(1 << 25), "MALLOC_TRIM_THRESHOLD_": str(1 << 27)}


def own_settings(folder: str) -> dict[str, str]:
    """Environment variables that put empty settings, kept in `folder`, in place of the user's."""
    Path(folder, "matplotlibrc").touch()
    # The inline backend is part of ipykernel, and needs no screen.
    backend = "module://matplotlib_inline.backend_inline"
    return {
        "IPYTHONDIR": folder,
        "MATPLOTLIBRC": folder,
        "MPLBACKEND": backend,
        # An older ipykernel would warn that its debugger may miss breakpoints.
        "PYDEVD_DISABLE_FILE_VALIDATION": "1",
        "PYTHONSTARTUP": "",
        "PYTHONWARNINGS": "",
    }


def kernel_in(folder: str) -> type[AsyncKernelManager]:
    """The manager of a kernel that works in `folder`. No kernel need be registered."""

    class OwnKernel(AsyncKernelManager):
        @property
        def kernel_spec(self) -> KernelSpec:
            options = ["-f", "{connection_file}", "--log-level=CRITICAL"]
            return KernelSpec(argv=[sys.executable, "-c", LAUNCH, *options], language="python")

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            env = os.environ | own_settings(folder) | ONE_BLAS_THREAD | KEEP_FREED_MEMORY
            env["NUMBA_NUM_THREADS"] = str(thread_count())
            env["ADMMLIB_PARENT"] = str(Path(__file__).parents[3])
            await super().start_kernel(**options | {"cwd": folder, "env": env})

    return OwnKernel
