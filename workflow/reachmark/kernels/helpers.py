"""Functions that only kernels call.

numba would optimise each and make machine code of it, only to do both again within its caller. These stay
as they were first translated, until the kernel at the top is compiled.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba import extending, types
from numba.core import codegen, compiler, registry
from numba.core.typing import templates


class _Unoptimised(codegen.JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def register_helper(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Let kernels call the function, with arguments by position."""
    target: Any = registry.cpu_target

    @cache
    def translated(arguments: tuple[Any, ...]) -> Any:
        flags: Any = compiler.Flags()
        context = target.target_context
        target.options.parse_as_flags(flags, options)
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        library = _Unoptimised(context.codegen(), function.__name__)
        return compiler.compile_extra(
            target.typing_context, context, function, arguments, None, flags, {}, library
        )

    class Typing(templates.AbstractTemplate):
        key = function

        def generic(self, args: Any, kws: Any) -> Any:
            # A constant argument is no reason to translate it again.
            return None if kws else translated(tuple(map(types.unliteral, args))).signature

    templates.infer_global(function, types.Function(Typing))

    @extending.lower_builtin(function, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        callee = translated(signature.args)
        context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, signature, arguments)
