"""A compiler for functions that only exist within kernels.

numba would optimise each and make machine code of it, before it does both again for the kernel.
Leaving that out saves a sixth of the time of compiling. It uses private names of numba.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _WithoutEnvironment:
    """A code generator that gives a function no Python objects, as it has no code to hold them."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Unfinished(JITCodeLibrary):
    """LLVM code, as it was written."""

    @property
    def codegen(self) -> Any:
        return _WithoutEnvironment(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class InliningCompiler(Compiler):
    def __init__(self, typing_context: Any, target_context: Any, _: Any, *others: Any) -> None:
        library = _Unfinished(target_context.codegen(), "inlined")
        super().__init__(typing_context, target_context, library, *others)
