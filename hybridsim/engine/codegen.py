"""A model's flows as machine code: `flow(t, x, registers, out)`.

Only what varies within a step is compiled. Parameters, held values and frozen branches are read from the registers,
so changing them never recompiles, and no text of the model's enters the code.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from llvmlite import ir

from .codes import Kind, Op
from .lowering import Lowering
from .machine_code import MachineCode, compile_module

_DOUBLE, _INT = ir.DoubleType(), ir.IntType(64)
_POINTER = ir.PointerType(_DOUBLE)
_FLOW = ir.FunctionType(ir.VoidType(), [_DOUBLE, _POINTER, _POINTER, _POINTER])
_ARITHMETIC = {Op.ADD: "fadd", Op.SUB: "fsub", Op.MUL: "fmul", Op.DIV: "fdiv"}
# LLVM's time grows faster than the size of a function, so a large model gets many small ones.
_AUTOMATA_PER_FUNCTION = 16


def compile_flows(
    low: Lowering, machines: Sequence[Mapping[str, Any]], derivatives: Sequence[Sequence[Mapping[int, int]]]
) -> MachineCode | None:
    """`derivatives` has, for each automaton and mode, the node of each state's. None if one of them is opaque."""
    if any(low.nodes[node].opaque for modes in derivatives for mode in modes for node in mode.values()):
        return None
    module = ir.Module()
    moving = [(machine["register"], modes) for machine, modes in zip(machines, derivatives, strict=True) if any(modes)]
    whole = _Function(module, "flow", low)
    for start in range(0, len(moving), _AUTOMATA_PER_FUNCTION):
        part = whole if len(moving) <= _AUTOMATA_PER_FUNCTION else _Function(module, f"part{start}", low)
        for register, modes in moving[start : start + _AUTOMATA_PER_FUNCTION]:
            part.automaton(register, modes)
        if part is not whole:
            part.code.ret_void()
            whole.code.call(part.function, whole.function.args)
    whole.code.ret_void()
    return MachineCode(compile_module(str(module)), "flow")


class _Function:
    def __init__(self, module: ir.Module, name: str, low: Lowering) -> None:
        self.low = low
        self.function = ir.Function(module, _FLOW, name)
        self.function.attributes.add("nounwind")
        self.t, self.x, self.registers, self.out = self.function.args
        for pointer in (self.x, self.registers, self.out):
            pointer.add_attribute("noalias")
        self.code = ir.IRBuilder(self.function.append_basic_block())
        self.values: dict[int, ir.Value] = {0: self.t}

    def automaton(self, register: int, modes: Sequence[Mapping[int, int]]) -> None:
        zero = self.low.constant(0)
        states = sorted({state for mode in modes for state in mode})
        flows = [{state: mode.get(state, zero) for state in states} for mode in modes]
        varying = [state for state in states if len({flow[state] for flow in flows}) > 1]
        self.store({state: flows[0][state] for state in states if state not in varying})
        if not varying:
            return
        done, before = self.function.append_basic_block(), dict(self.values)
        blocks = [self.function.append_basic_block() for _ in flows]
        switch = self.code.switch(self.code.fptosi(self.load(self.registers, register), _INT), blocks[0])
        for index, (block, flow) in enumerate(zip(blocks, flows, strict=True)):
            switch.add_case(_INT(index), block)
            self.code.position_at_end(block)
            self.store({state: flow[state] for state in varying})
            self.code.branch(done)
            self.values = dict(before)
        self.code.position_at_end(done)

    def store(self, flow: Mapping[int, int]) -> None:
        for k in self.low.below(flow.values(), lambda node: node.kind == Kind.FLOWING):
            if k not in self.values:
                self.values[k] = self.compute(k)
        for state, node in flow.items():
            self.code.store(self.values[node], self.code.gep(self.out, [_INT(state)]))

    def load(self, array: ir.Value, index: int) -> ir.Value:
        return self.code.load(self.code.gep(array, [_INT(index)]))

    def compute(self, k: int) -> ir.Value:
        node, code = self.low.nodes[k], self.code
        if k in self.low.constants:
            return _DOUBLE(self.low.constants[k])
        if node.kind != Kind.FLOWING:
            return self.load(self.registers, k)
        if node.op == Op.LEAF:
            return self.load(self.x, k - 1)
        args = [self.values[arg] for arg in node.args]
        if node.op in _ARITHMETIC:
            return getattr(code, _ARITHMETIC[node.op])(*args)
        if node.op == Op.NEG:
            return code.fneg(args[0])
        if node.op == Op.WHERE:
            taken = code.select(code.fcmp_ordered("==", args[0], _DOUBLE(0)), args[2], args[1])
            return code.select(code.fcmp_unordered("uno", args[0], args[0]), args[0], taken)
        name = "llvm.sqrt.f64" if node.op == Op.SQRT else node.op.name.lower()
        module = self.function.module
        function = module.globals.get(name) or ir.Function(
            module, ir.FunctionType(_DOUBLE, [_DOUBLE] * len(args)), name
        )
        return code.call(function, args)
