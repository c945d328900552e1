"""The processor that numba compiles for. All machine code, and every vector's width, follows it.

It is the host, unless NUMBA_CPU_NAME and NUMBA_CPU_FEATURES name another.
"""

from typing import Any, NamedTuple

import numba
from llvmlite import binding


class Processor(NamedTuple):
    """A target, in LLVM's words."""

    triple: str  # the architecture and the operating system
    name: str
    features: str  # such as "+avx2,-avx512f"


def target() -> Processor:
    """Return the processor that numba's settings choose."""
    config: Any = numba.config
    name = binding.get_host_cpu_name() if config.CPU_NAME is None else config.CPU_NAME
    features = config.CPU_FEATURES
    if features is None:
        features = _host_features(with_avx=config.ENABLE_AVX)
    return Processor(binding.get_process_triple(), name, features)


def _host_features(with_avx: bool) -> str:
    try:
        features = binding.get_host_cpu_features()
    except RuntimeError:  # on some systems LLVM cannot tell
        return ""
    if not with_avx:
        features.update({name: False for name in features if name.startswith("avx")})
    return features.flatten()


PROCESSOR = target()
