"""Compiles LLVM IR to object code once, and loads it on later runs with llvmlite alone.

The cache only saves time. An entry that is absent, damaged or someone else's is compiled again, and a
failure to store one is ignored.
"""

from __future__ import annotations

import contextlib
import ctypes
import functools
import hashlib
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

ENTRY = "spef_kernel"
Kernel = Callable[..., None]

_lock = threading.RLock()
_loaded: dict[str, Kernel] = {}


def load(name: str, source: Callable[[], str]) -> Kernel:
    """The kernel called `name`, whose IR `source` writes. It takes arrays and ints, and frees the GIL."""
    with _lock:
        if name not in _loaded:
            _loaded[name] = _link(_object_code(name, source))
        return _loaded[name]


def _object_code(name: str, source: Callable[[], str]) -> bytes:
    key = hashlib.sha256(_fingerprint() + name.encode()).digest()
    filename = key.hex()[:32] + ".o"
    for folder in _folders():
        with contextlib.suppress(OSError):
            stored = (folder / filename).read_bytes()
            if _is_private(folder) and stored[:32] == hashlib.sha256(key + stored[32:]).digest():
                return stored[32:]
    if sys.stderr is not None and sys.stderr.isatty():
        print(f"spef: compiling a kernel for later runs too ({name.partition('(')[0]})", file=sys.stderr)
    code = _compile(source())
    for folder in _folders():
        with contextlib.suppress(OSError):
            _store(folder / filename, hashlib.sha256(key + code).digest() + code)
            break
    return code


def _folders() -> list[Path]:
    if chosen := os.environ.get("SPEF_CACHE"):
        return [Path(chosen)]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    # Batch nodes often mount the home folder read-only.
    return [Path(home, "spef"), Path(os.environ.get("TMPDIR", "/tmp"), f"spef-{os.getuid()}")]


def _is_private(folder: Path) -> bool:
    status = folder.stat()
    return status.st_uid == os.getuid() and not status.st_mode & 0o022


def _store(path: Path, content: bytes) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not _is_private(path.parent):
        raise PermissionError(path.parent)
    draft = path.with_suffix(f".{os.urandom(6).hex()}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@functools.cache
def _fingerprint() -> bytes:
    import llvmlite

    digest = hashlib.sha256(repr((llvmlite.__version__, _target())).encode())
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()


@functools.cache
def _target() -> tuple[str, str, str]:
    """Triple, CPU and features. SPEF_CPU=generic builds for the architecture's oldest CPU."""
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if os.environ.get("SPEF_CPU") == "generic":
        return llvm.get_process_triple(), "", ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def _machine() -> Any:
    import llvmlite.binding as llvm

    triple, cpu, features = _target()
    return llvm.Target.from_triple(triple).create_target_machine(cpu, features, opt=3, jit=True)


def _compile(source: str) -> bytes:
    import llvmlite.binding as llvm

    machine = _machine()
    module = llvm.parse_assembly(source)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    for symbol in (*module.functions, *module.global_variables):
        if symbol.name != ENTRY and not symbol.is_declaration and not symbol.name.startswith("llvm."):
            symbol.linkage = "internal"
    module.verify()
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


def _link(code: bytes) -> Kernel:
    import llvmlite.binding as llvm

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    entry = ctypes.CFUNCTYPE(None, ctypes.c_char_p)(engine.get_function_address(ENTRY))

    def call(*arguments: Any, _keep_alive: Any = engine) -> None:
        words = [a.ctypes.data if isinstance(a, np.ndarray) else a for a in arguments]
        entry(np.array(words, np.int64).tobytes())

    return call
