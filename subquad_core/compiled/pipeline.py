"""numba's compiler, without the steps that buy nothing here.

numba optimises every helper and makes machine code of it, and then does both again within each
kernel that calls it. Here a helper stays LLVM's intermediate code until a kernel links it in.
"""

import gc
import logging
import os
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import codegen, compiler, errors

_NOTE = (
    "compiling for the first use of this model and method, which takes some seconds; the result "
    "is kept on disk, and `subquad compile` does this ahead of time"
)
_noted = False


class _HelperLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Load only the variables through which numba hands functions their environments."""
        names = [variable.name for variable in self._final_module.global_variables]
        if any(name.startswith(codegen.RuntimeLinker.PREFIX) for name in names):
            super()._finalize_final_module()  # A recursive call goes through its address.
            return
        self._finalize_dynamic_globals()
        stub = self._codegen._create_empty_module(self.name)
        lines = [f'@"{name}" = common global ptr null' for name in names if "NumbaEnv" in name]
        self._codegen._add_module(binding.parse_assembly("\n".join([str(stub), *lines])))
        self._finalized = True


class HelperCompiler(compiler.Compiler):  # type: ignore[misc]
    """Compiles what only kernels call."""

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        if state.typingctx.callstack.findfirst(function) is None:  # Else it is called by address.
            state.library = _HelperLibrary(state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def share_literals(helper: Any) -> None:
    """Compile a helper once for all whole numbers, and not again for each constant that it gets.

    Inlining puts the constant back. While numba works out a loop, it takes each counter for one.
    """
    template_for = helper.get_call_template

    def shared(arguments: Any, keywords: Any) -> Any:
        plain = [types.unliteral(a) if type(a) is types.IntegerLiteral else a for a in arguments]
        try:
            return template_for(plain, keywords)
        except (errors.TypingError, errors.ForceLiteralArg):
            return template_for(arguments, keywords)

    helper.get_call_template = shared


class KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    """Compiles what Python calls, and says so."""

    def compile_extra(self, function: Any) -> Any:
        global _noted
        logger = logging.getLogger("subquad.compiled")
        if not (_noted or os.environ.get("SUBQUAD_NO_COMPILE_NOTE")):
            _noted = True
            logger.warning(_NOTE)
        logger.info("compiling %s.%s", function.__module__, function.__qualname__)
        # The compiler makes millions of objects that live until it ends.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()
