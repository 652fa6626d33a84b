"""How the rollout kernel is compiled.

Its loops run a few times each. Unrolling and vectorising them would gain nothing, and take several
times as long to build, so LLVM is told to keep the code small.
"""

from functools import partial
from typing import Any

from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

from pwcore.common.kernels import jit
from pwcore.model.kernel.pointers import Group


class _Lower(Lower):
    """Marks each function as one to be kept small."""

    def setup_function(self, description: Any) -> None:
        super().setup_function(description)
        kinds = zip(description.args, description.argtypes, strict=True)
        groups = {name for name, kind in kinds if isinstance(kind, Group)}
        self.function.attributes.add("optsize")
        if not self.flags.forceinline:
            self.function.attributes.add("noinline")
        # No store changes a group, so its members need not be loaded again after each.
        for argument in self.function.args:
            if argument.name.removeprefix("arg.") in groups:
                argument.add_attribute("noalias")


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    """Numba's lowering pass, with `_Lower`."""

    _name = "pwcore_small_lowering"
    lowering_class = _Lower


class _Compiler(CompilerBase):
    """Numba's pipeline, with `_Lowering`."""

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_Lowering if each is NativeLowering else each, what) for each, what in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


helper = partial(jit.helper, pipeline_class=_Compiler, forceinline=False)
inline = partial(jit.inline, pipeline_class=_Compiler)
kernel = partial(jit.kernel, pipeline_class=_Compiler)
