"""Compile every kernel to machine code for aarch64. None of it is run.

This finds what only x86-64 can compile, such as one of its intrinsics in a vector operation.
"""

import os
import struct

os.environ.update(NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")  # before Numba reads them

import llvmlite.binding as llvm

from fastfhs._kernels.compiler.catalogue import all_kernels

TRIPLE = "aarch64-unknown-linux-gnu"
ELF_AARCH64 = 183


def object_code(source: str, machine: llvm.TargetMachine) -> bytes:
    """LLVM ends the process if it meets an operation that it cannot compile for this machine."""
    module = llvm.parse_assembly(source)
    module.triple, module.data_layout = TRIPLE, str(machine.target_data)
    for function in module.functions:
        # Numba's reference counting is not ours, and it has already been adapted to this machine.
        if function.name.upper().startswith("NRT_") and not function.is_declaration:
            function.linkage = llvm.Linkage.available_externally
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
    builder.getModulePassManager().run(module, builder)
    module.verify()
    return machine.emit_object(module)


def main() -> None:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple(TRIPLE).create_target_machine(opt=2)
    kernels = all_kernels()
    assert kernels
    for name, kernel in kernels.items():
        print(name.rpartition(".")[2], end=" ", flush=True)
        code = object_code(kernel.llvm_code(), machine)
        assert struct.unpack_from("<4s14xH", code) == (b"\x7fELF", ELF_AARCH64), name
    print(f"\n{len(kernels)} kernels compile for aarch64")


if __name__ == "__main__":
    main()
