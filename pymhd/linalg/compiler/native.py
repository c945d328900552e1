"""Machine code for a recorded formula, made by LLVM in a moment and kept on disk.

numba would take seconds for each formula.
"""

import hashlib
import threading
from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils

from pymhd.linalg.compiler import code_cache, simd, tape
from pymhd.linalg.compiler.processor import PROCESSOR
from pymhd.linalg.compiler.registers import LANES
from pymhd.linalg.compiler.tape import ONE, Instruction, Program

WIDTH = 8 if simd.HAS_WIDE_VECTORS else 4  # the lanes that one pass of a formula computes
VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
ZEROS = VECTOR([0.0] * WIDTH)
NUMBERS = ir.DoubleType().as_pointer()
SIGNATURE = ir.FunctionType(ir.VoidType(), [NUMBERS, NUMBERS])  # the registers and the factors
INDEX = ir.IntType(64)
FUSED = ("contract",)  # lets LLVM join a product and a sum

_compiling = threading.Lock()


@cache
def address(program: Program) -> int:
    """Return where the program's code begins, for `call`. The code is never unloaded."""
    name = "formula_" + hashlib.sha256(repr(program).encode()).hexdigest()
    with _compiling:
        machine, engine = _compiler()
        code = code_cache.load(name)
        if code is None:
            module = binding.parse_assembly(str(_Writer(program, name).module))
            code = machine.emit_object(module)
            code_cache.save(name, code)
        engine.add_object_file(binding.ObjectFileRef.from_data(code))
        engine.finalize_object()
        return int(engine.get_function_address(name))


@simd.intrinsic
def call(_: Any, start: Any, registers: Any, factors: Any) -> Any:
    """In a kernel, run the program at an address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(signature.args[1:], arguments[1:], strict=True)
        arrays = [context.make_array(kind)(context, builder, each).data for kind, each in pairs]
        builder.call(builder.inttoptr(arguments[0], SIGNATURE.as_pointer()), arrays)
        return context.get_dummy_value()

    return types.none(start, registers, factors), generate


class _Writer:
    """Writes a program in LLVM's language: a loop over the lanes, around one over the points."""

    def __init__(self, program: Program, name: str) -> None:
        self.module = ir.Module()
        function = ir.Function(self.module, SIGNATURE, name)
        self.builder = builder = ir.IRBuilder(function.append_basic_block())
        registers, self.factors = function.args
        self.places = dict(program.places)
        self.paged = program.paged
        self.values = {ONE: VECTOR([1.0] * WIDTH)}  # of the variables that are computed

        with cgutils.for_range(builder, INDEX(LANES // WIDTH)) as part:
            self.for_entity = builder.gep(registers, [builder.mul(part.index, INDEX(WIDTH))])
            for instruction in program.once:
                self._carry_out(instruction)
            with cgutils.for_range(builder, INDEX(program.points)) as point:
                offset = builder.mul(point.index, INDEX(LANES))
                self.for_point = builder.gep(self.for_entity, [offset])
                for instruction in program.repeated:
                    self._carry_out(instruction)
        builder.ret_void()

    def _carry_out(self, instruction: Instruction) -> None:
        if instruction.operation in (tape.POWER, tape.MASKED):
            ((left, right, _, _),) = instruction.products
            operands = [self._value(left), self._value(right)]
        else:
            operands = [self._sum(instruction)]
        result = self._operate(instruction.operation, *operands)
        self.values[instruction.variable] = result
        if instruction.variable in self.places:
            self.builder.store(result, self._register(instruction.variable), align=simd.ALIGNMENT)

    def _sum(self, instruction: Instruction) -> Any:
        builder = self.builder
        result = VECTOR([-0.0] * WIDTH)  # adding to this costs nothing
        for left, right, sign, factor in instruction.products:
            product = builder.fmul(self._value(left), self._value(right), flags=FUSED)
            if factor is not None:
                number = builder.load(builder.gep(self.factors, [INDEX(factor)]))
                product = builder.fmul(
                    product, simd.broadcast(builder, number, VECTOR), flags=FUSED
                )
            combine = builder.fadd if sign > 0 else builder.fsub
            result = combine(result, product, flags=FUSED)
        return result

    def _operate(self, operation: str, *operands: Any) -> Any:
        builder = self.builder
        a, b = operands[0], operands[-1]
        match operation:
            case tape.SUM:
                return a
            case tape.RECIPROCAL:
                return builder.fdiv(self.values[ONE], a)
            case tape.POSITIVE:
                return builder.select(builder.fcmp_ordered(">", a, ZEROS), self.values[ONE], ZEROS)
            case tape.MASKED:
                return builder.select(builder.fcmp_unordered("!=", b, ZEROS), a, ZEROS)
            case tape.ABSOLUTE | tape.ROOT:
                return self._call(f"llvm.{operation}.v{WIDTH}f64", [a])
        result = ZEROS
        for lane in map(INDEX, range(WIDTH)):  # the math library takes one number at a time
            numbers = [builder.extract_element(each, lane) for each in operands]
            result = builder.insert_element(result, self._call(operation, numbers), lane)
        return result

    def _call(self, name: str, operands: list[Any]) -> Any:
        kind = ir.FunctionType(operands[0].type, [each.type for each in operands])
        return self.builder.call(cgutils.get_or_insert_function(self.module, kind, name), operands)

    def _value(self, variable: int) -> Any:
        if variable in self.values:
            return self.values[variable]
        return self.builder.load(self._register(variable), align=simd.ALIGNMENT)

    def _register(self, variable: int) -> Any:
        place = self.places[variable]
        first = self.for_point if place < self.paged else self.for_entity
        start = self.builder.gep(first, [INDEX(LANES * place)])
        return self.builder.bitcast(start, VECTOR.as_pointer())


@cache
def _compiler() -> tuple[Any, Any]:
    """Return LLVM's makers and loaders of code, set as for numba's own kernels."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(PROCESSOR.triple)
    relocations = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    machine = target.create_target_machine(
        PROCESSOR.name, PROCESSOR.features, opt=1, reloc=relocations, jit=True
    )
    return machine, binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
