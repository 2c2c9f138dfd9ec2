"""Builds C kernels with the compiler that FFCx needs anyway, and caches them."""

import functools
import hashlib
import os
import platform
import shlex
import subprocess
from pathlib import Path
from typing import Any

import _cffi_backend
import cffi
import numpy as np

from rlm_fem.base import InputError, cache, waits

_FLAGS = ["-O3", "-shared", "-fPIC", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math"]

#: Hands an array to a kernel. It must be contiguous and of the type that the kernel expects.
pointer = _cffi_backend.FFI().from_buffer
NOTHING = cffi.FFI().NULL


def address(target: Any) -> int:
    """Of a kernel, or of what a `pointer` points to."""
    return int(_cffi_backend.FFI().cast("uintptr_t", target))


def struct(*slots: Any) -> Any:
    """Of whole numbers and the addresses of arrays, which must outlive it."""
    return np.array([s.ctypes.data if isinstance(s, np.ndarray) else s for s in slots], np.uintp)


def source_text(name: str) -> str:
    return Path(__file__).with_name(name).read_text()


@functools.cache
def load(source: str, *, exact: bool = False) -> Any:
    """The source's functions that are marked EXPORT. Not collective.

    If `exact`, each operation is rounded as in NumPy: no product is fused with a sum.
    """
    flags = _FLAGS + ["-ffp-contract=off"] * exact
    library = _library(_digest(source, flags, _processor()))
    if not cache.is_whole_library(library):
        library.parent.mkdir(parents=True, exist_ok=True)
        # The lock only saves work. Without it, each process compiles a copy and the first is kept.
        lock = library.with_name(f"lock-{library.name[0]}")
        with waits.doing("Compiling a kernel, which is then kept"), lock.open("w") as guard:
            cache.lock(guard.fileno(), wait=True)
            if not cache.is_whole_library(library):
                _compile(source, flags, library)
    interface = cffi.FFI()
    for definition in source.split("\nEXPORT ")[1:]:
        interface.cdef(_declaration(definition.partition("{")[0]))
    return interface.dlopen(str(library))


def load_in(precision: type, name: str, header: str = "") -> Any:
    """A file of kernels, with `real` as that NumPy type, and registers.c. Not collective."""
    real = "float" if precision is np.float32 else "double"
    return load(f"typedef {real} real;\n{header}{source_text('registers.c')}{source_text(name)}")


def _library(key: str) -> Path:
    """A machine without a compiler takes what any other has built for its processor."""
    folder, compiler = cache.folder() / "kernels", _identity(_compiler())
    others = () if compiler else filter(cache.is_whole_library, sorted(folder.glob(f"{key}-*.so")))
    return next(iter(others), folder / f"{key}-{_digest(compiler)[:8]}.so")


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _compiler() -> tuple[str, ...]:
    return tuple(shlex.split(os.environ.get("CC") or "cc"))


@functools.cache
def _identity(compiler: tuple[str, ...]) -> str | None:
    """The compiler's options and its version. None if it is missing."""
    try:
        result = subprocess.run([*compiler, "--version"], capture_output=True)
    except OSError:
        return None
    return repr((compiler[1:], result.stdout))


def _declaration(signature: str) -> str:
    """Every pointer becomes void *, which takes an array without a cast. `[]` takes a list."""
    head, _, parameters = signature.strip().removesuffix(")").partition("(")
    kinds = ("void *" if "*" in p and "[" not in p else p for p in parameters.split(","))
    return f"{head}({', '.join(kinds)});"


def _compile(source: str, flags: list[str], library: Path) -> None:
    compiler, partial = _compiler(), cache.partial_name(library)
    for tuning in (["-march=native"], []):
        command = [*compiler, *flags, *tuning, "-DEXPORT=", "-xc", "-", "-o", str(partial), "-lm"]
        try:
            result = subprocess.run(command, input=source, text=True, capture_output=True)
        except OSError as error:
            complaint = str(error)
            break
        if result.returncode == 0:
            cache.publish(partial, library)
            partial.unlink()
            return
        complaint = result.stderr[-500:]
    raise InputError(
        f"The C compiler {compiler[0]!r} failed: {complaint}\nInstall gcc or name a compiler in "
        f"CC, and check that {library.parent} has room."
    )


@functools.cache
def _processor() -> str:
    """Machines that share a home folder need not share an instruction set."""
    information = Path("/proc/cpuinfo")
    lines = information.read_text().splitlines() if information.exists() else []
    return next(
        (line for line in lines if line.startswith(("flags", "Features"))), platform.machine()
    )
