"""The CPU that all code is compiled for. Numba's NUMBA_CPU_NAME and NUMBA_CPU_FEATURES can choose another."""

import os

import llvmlite.binding

NAME: str = os.environ.get("NUMBA_CPU_NAME") or llvmlite.binding.get_host_cpu_name()
FEATURES: str = os.environ.get(
    "NUMBA_CPU_FEATURES", "" if NAME.lower() == "generic" else llvmlite.binding.get_host_cpu_features().flatten()
)


def has(instruction_set: str) -> bool:
    return f"+{instruction_set}" in FEATURES.split(",")


WIDTH = 16 if has("avx512f") else 8  # the number of lanes, which is how many particles one instruction handles
HAS_MASKED_ADD = has("avx512f") and llvmlite.binding.llvm_version_info >= (22,)  # LLVM 15 cannot be asked for it


def vector_unit() -> str:
    known = {"avx512f": "AVX-512", "avx2": "AVX2", "neon": "NEON"}
    return next((name for flag, name in known.items() if has(flag)), "generic")
