"""The compiled loops of this package."""

from pathlib import Path

from lattopt.meshes.native import Kernel, compile_kernels


def kernel(name: str) -> Kernel:
    return compile_kernels(Path(__file__).with_suffix(".c").read_text(encoding="utf-8"))[name]
