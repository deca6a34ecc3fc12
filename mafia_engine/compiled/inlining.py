"""A numba pipeline for steps, which leaves their optimization to the engine that inlines them.

numba optimizes every function and generates its machine code, and then does both again in each of
its callers. A step never runs by itself, so that work is wasted. LLVM also vectorizes a step's
loops better once it is inlined, because it can then see which arrays are distinct.

This module overrides private methods of numba. If they are renamed, steps are compiled as usual. If
it cannot be imported, `steps.py` continues without it.
"""

# mypy: allow-untyped-calls

from typing import Any

from llvmlite.binding import parse_assembly
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _StepLibrary(JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Generate machine code only for the variables that numba sets. Callers link in the IR."""
        module: Any = self._final_module
        variables = [str(each) for each in module.global_variables if "NumbaEnv" in each.name]
        self._final_module = parse_assembly("\n".join(variables))
        super()._finalize_final_module()
        self._final_module = module


class StepCompiler(Compiler):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.state.library = _StepLibrary(self.state.targetctx.codegen(), "step")
