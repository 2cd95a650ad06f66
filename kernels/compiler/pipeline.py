"""Numba's compiler, without the work that a kernel does not need.

Numba optimises every function that it meets and makes machine code of it, and does both again in
each caller that inlines it. A helper three calls deep is so compiled four times, and once more for
every constant that it is called with. Here a helper stops at simplified LLVM code, once for each
set of argument types, and only the whole kernel is optimised and turned into machine code.
"""

import contextlib
import gc
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

from llvmlite.binding import Linkage
from numba import types

from .numba_parts import Compiler, Dispatcher, Library, TypingContext


def helper_dispatcher(function: Callable[..., Any], **flags: object) -> Any:
    """Like `numba.njit`, for a function that only compiled code calls."""
    options = {"nopython": True, "no_cpython_wrapper": True, **flags}
    return _HelperDispatcher(function, targetoptions=options, pipeline_class=_HelperCompiler)


def kernel_dispatcher(function: Callable[..., Any], **flags: object) -> Any:
    """Like `numba.njit`, for a function that Python calls."""
    options = {"nopython": True, **flags}
    return Dispatcher(function, targetoptions=options, pipeline_class=_KernelCompiler)


def llvm_code(function: Callable[..., Any], signature: tuple[Any, ...], **flags: object) -> str:
    """The text of the LLVM module that holds a kernel and all that it calls."""
    dispatcher = helper_dispatcher(function, no_cpython_wrapper=False, **flags)
    dispatcher.compile(signature)
    return str(dispatcher.overloads[signature].library.get_llvm_str())


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """The compiler makes so many objects that searching them for cycles takes a tenth of its time.

    The setting is the whole process's, so hold the compiler's lock around this.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Environments(dict[str, Any]):
    """The Python objects that each helper needs if it prints, by the name of their variable."""

    def set_env(self, name: str, environment: Any) -> None:
        self[name] = environment


_ENVIRONMENTS = _Environments()


class _HelperLibrary(Library):  # type: ignore[misc]
    """LLVM code that is only ever linked into kernels."""

    codegen = _ENVIRONMENTS  # Numba would set them in the machine code, of which there is none

    def _optimize_final_module(self) -> None:
        """The kernel does this, for all of its helpers together."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _KernelLibrary(Library):  # type: ignore[misc]
    """A kernel and its helpers, as one piece of machine code."""

    def _optimize_final_module(self) -> None:
        # Private functions are dropped once they are inlined, and cannot be confused with those of
        # another kernel. Numba finds its reference counting by name, so that stays as it is.
        for function in self.get_defined_functions():
            if function.linkage == Linkage.linkonce_odr and not function.name.startswith("NRT_"):
                function.linkage = Linkage.internal
        super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        super()._finalize_final_module()
        for variable in self._final_module.global_variables:
            if variable.name in _ENVIRONMENTS:
                self.codegen.set_env(variable.name, _ENVIRONMENTS[variable.name])


class _RememberingContext(TypingContext):  # type: ignore[misc]
    """Numba's own typing context, which works out the type of `int + int` only once.

    Numba tries every definition of an operator, those for strings and lists too, at each use.
    """

    _known: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self.__dict__ = context.__dict__  # all else is shared with Numba's

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        is_operator = getattr(function, "__module__", None) == "_operator"
        is_builtin = is_operator or isinstance(function, types.Function)
        if keywords or not is_builtin or not all(isinstance(arg, types.Type) for arg in args):
            return super().resolve_function_type(function, args, keywords)
        key = type(self), function, tuple(args)
        if self._known.get(key) is None:
            self._known[key] = super().resolve_function_type(function, args, keywords)
        return self._known[key]


class _BorrowingContext(_RememberingContext):
    """For code that may not allocate, where a call that does must still be refused."""


class _KernelCompiler(Compiler):  # type: ignore[misc]
    library_class: ClassVar[Any] = _KernelLibrary

    def define_pipelines(self) -> Any:
        state = self.state
        context_class = _RememberingContext if state.flags.nrt else _BorrowingContext
        state.typingctx = context_class(state.typingctx)
        state.library = self.library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()


class _HelperCompiler(_KernelCompiler):
    library_class = _HelperLibrary


class _HelperDispatcher(Dispatcher):  # type: ignore[misc]
    def get_call_template(self, args: Any, keywords: Any) -> Any:
        """Take a constant as any value of its type. Inlining makes it a constant again."""
        general = tuple(
            kind if isinstance(kind, types.StringLiteral) else types.unliteral(kind)
            for kind in args
        )
        if general != tuple(args):
            # This fails if the helper needs the constant itself, as to index a mixed tuple.
            with contextlib.suppress(Exception):
                return super().get_call_template(general, keywords)
        return super().get_call_template(args, keywords)
