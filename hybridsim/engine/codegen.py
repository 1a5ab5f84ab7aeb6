"""A model's flows as machine code.

Only what varies within a step is compiled. Parameters, held values and frozen branches are read from the registers,
so changing them never recompiles, and no text of the model's enters the code.

`flow(t, x, registers, out)` is the derivative. A small model also gets `stages`, all the stages of an explicit step in
one loop: such a step is one long chain of dependent operations, and keeping it out of memory halves its time.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from llvmlite import ir

from .codes import STAGES, Kind, Op
from .lowering import Lowering
from .machine_code import MachineCode, compile_module

#: An automaton's mode register and, for each of its modes, the node of each state's derivative.
Flows = tuple[int, Sequence[Mapping[int, int]]]

_DOUBLE, _INT, _LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_POINTER = ir.PointerType(_DOUBLE)
_ARITHMETIC = {Op.ADD: "fadd", Op.SUB: "fsub", Op.MUL: "fmul", Op.DIV: "fdiv"}
# LLVM's time grows faster than the size of a function, so a large model gets many small ones.
_AUTOMATA_PER_FUNCTION = 16
_SMALL = 8


def compile_flows(low: Lowering, automata: Sequence[Flows]) -> MachineCode | None:
    """The code of the flows, or None if one of them is opaque."""
    moving = [(register, modes) for register, modes in automata if any(modes)]
    if any(low.nodes[node].opaque for _, modes in moving for mode in modes for node in mode.values()):
        return None
    module = ir.Module()
    groups = [moving[k : k + _AUTOMATA_PER_FUNCTION] for k in range(0, len(moving), _AUTOMATA_PER_FUNCTION)]
    if len(groups) == 1:
        _flow(module, "flow", low, moving)
    else:
        parts = [_flow(module, f"part{k}", low, group) for k, group in enumerate(groups)]
        code, args = _function(module, "flow", 1, 3)
        for part in parts:
            code.call(part, args)
        code.ret_void()
    if 0 < low.registers.n <= _SMALL:
        _stages(module, low, moving)
    return MachineCode(compile_module(str(module)))


def _function(module: ir.Module, name: str, numbers: int, pointers: int) -> tuple[ir.IRBuilder, Sequence[ir.Value]]:
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [_DOUBLE] * numbers + [_POINTER] * pointers), name)
    function.attributes.add("nounwind")
    for pointer in function.args[numbers:]:
        pointer.add_attribute("noalias")
    return ir.IRBuilder(function.append_basic_block()), function.args


def _at(code: ir.IRBuilder, array: ir.Value, index: Any) -> ir.Value:
    return code.gep(array, [_INT(index) if isinstance(index, int) else index])


def _flow(module: ir.Module, name: str, low: Lowering, automata: Sequence[Flows]) -> ir.Function:
    code, (t, x, registers, out) = _function(module, name, 1, 3)
    writer = _Writer(code, low, registers, {0: t}, x)
    for flows in automata:
        for state, value in writer.automaton(*flows).items():
            code.store(value, _at(code, out, state))
    code.ret_void()
    return code.function


def _stages(module: ir.Module, low: Lowering, automata: Sequence[Flows]) -> None:
    """`stages(t0, h, t1, x, f, registers, table, slopes, points, derivatives)`; kernel/explicit.py has the details.

    `sums[j]` is what the finished stages contribute to the j-th stage from now, as a vector over the states.
    """
    n = low.registers.n
    code, (t0, h, t1, x, f, registers, table, slopes, points, derivatives) = _function(module, "stages", 3, 7)
    vector = ir.VectorType(_DOUBLE, n)
    start, first = ([code.load(_at(code, array, i)) for i in range(n)] for array in (x, f))
    entry, loop = code.block, code.append_basic_block()
    code.branch(loop)
    code.position_at_end(loop)
    stage, slope = code.phi(_INT), [code.phi(_DOUBLE) for _ in range(n)]
    sums = [code.phi(vector) for _ in range(STAGES - 3)]

    def fused(a: ir.Value, b: ir.Value, c: ir.Value) -> ir.Value:
        return code.fadd(code.fmul(a, b, flags=["contract"]), c, flags=["contract"])

    def packed(items: Sequence[ir.Value]) -> ir.Value:
        result = vector(ir.Undefined)
        for i, item in enumerate(items):
            result = code.insert_element(result, item, _LANE(i))
        return result

    row = _at(code, table, code.mul(stage, _INT(STAGES)))
    node, weight, *later = (code.load(_at(code, row, k)) for k in range(len(sums) + 2))
    time = code.select(code.fcmp_ordered("==", node, _DOUBLE(1)), t1, fused(node, h, t0))
    known = [fused(h, fused(node, first[i], code.extract_element(sums[0], _LANE(i))), start[i]) for i in range(n)]
    point = [fused(code.fmul(h, weight), slope[i], known[i]) for i in range(n)]
    last = packed(slope)
    shifted = [fused(packed([w] * n), last, total) for w, total in zip(later, [*sums[1:], vector(None)], strict=True)]
    writer = _Writer(code, low, registers, dict(enumerate([time, *point])), x)
    rates = {state: value for flows in automata for state, value in writer.automaton(*flows).items()}
    differences = [code.fsub(rates[i], first[i]) for i in range(n)]
    offset = code.mul(stage, _INT(n))
    for array, values in ((slopes, differences), (points, point), (derivatives, [rates[i] for i in range(n)])):
        for i, value in enumerate(values):
            code.store(value, _at(code, _at(code, array, offset), i))
    following = code.add(stage, _INT(1))
    for phi, value in zip([stage, *slope, *sums], [following, *differences, *shifted], strict=True):
        phi.add_incoming(_INT(1) if phi is stage else phi.type(None), entry)
        phi.add_incoming(value, code.block)
    done = code.append_basic_block()
    code.cbranch(code.icmp_signed("<", following, _INT(STAGES)), loop, done)
    code.position_at_end(done)
    code.ret_void()


class _Writer:
    """Writes nodes as instructions. `values` has those that are known; other states are loaded from `x`."""

    def __init__(
        self, code: ir.IRBuilder, low: Lowering, registers: ir.Value, values: dict[int, ir.Value], x: ir.Value
    ) -> None:
        self.code, self.low, self.registers, self.values, self.x = code, low, registers, values, x

    def automaton(self, register: int, modes: Sequence[Mapping[int, int]]) -> dict[int, ir.Value]:
        """The derivative of each of an automaton's states, in whatever mode it is."""
        code, states = self.code, sorted({state for mode in modes for state in mode})
        varying = [state for state in states if len({mode.get(state) for mode in modes}) > 1]
        result = {state: self.value(modes[0].get(state)) for state in states if state not in varying}
        if not varying:
            return result
        blocks, before, cases = [code.append_basic_block() for _ in modes], self.values, []
        done = code.append_basic_block()
        switch = code.switch(code.fptosi(code.load(_at(code, self.registers, register)), _INT), blocks[0])
        for index, (block, mode) in enumerate(zip(blocks, modes, strict=True)):
            switch.add_case(_INT(index), block)
            code.position_at_end(block)
            self.values = dict(before)
            cases.append({state: self.value(mode.get(state)) for state in varying})
            code.branch(done)
        code.position_at_end(done)
        self.values = before
        for state in varying:
            result[state] = code.phi(_DOUBLE)
            for block, case in zip(blocks, cases, strict=True):
                result[state].add_incoming(case[state], block)
        return result

    def value(self, root: int | None) -> ir.Value:
        if root is None:
            return _DOUBLE(0)
        for k in self.low.below([root], lambda node: node.kind == Kind.FLOWING):
            if k not in self.values:
                self.values[k] = self._compute(k)
        return self.values[root]

    def _compute(self, k: int) -> ir.Value:
        node, code = self.low.nodes[k], self.code
        if k in self.low.constants:
            return _DOUBLE(self.low.constants[k])
        if node.kind != Kind.FLOWING:
            return code.load(_at(code, self.registers, k))
        if node.op == Op.LEAF:
            return code.load(_at(code, self.x, k - 1))
        args = [self.values[arg] for arg in node.args]
        # No fusing or reordering here: a flow that is exactly 0 as written must be exactly 0.
        if node.op in _ARITHMETIC:
            return getattr(code, _ARITHMETIC[node.op])(*args)
        if node.op == Op.NEG:
            return code.fneg(args[0])
        if node.op == Op.WHERE:
            taken = code.select(code.fcmp_ordered("==", args[0], _DOUBLE(0)), args[2], args[1])
            return code.select(code.fcmp_unordered("uno", args[0], args[0]), args[0], taken)
        name = "llvm.sqrt.f64" if node.op == Op.SQRT else node.op.name.lower()
        kind = ir.FunctionType(_DOUBLE, [_DOUBLE] * len(args))
        return code.call(code.module.globals.get(name) or ir.Function(code.module, kind, name), args)
