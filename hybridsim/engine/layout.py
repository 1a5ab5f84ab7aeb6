"""The kernel's data, declared once. Every field is eight bytes: a float, an int or a pointer.

In compiled code a struct is a pointer to it, and `pointer[k]` is the k-th of an array of them. In Python, `Arena`
gives the same memory as NumPy records.
"""

from __future__ import annotations

from typing import Protocol, Self


class Floats(Protocol):
    def __getitem__(self, index: int) -> float: ...
    def __setitem__(self, index: int, value: float) -> None: ...


class Ints(Protocol):
    def __getitem__(self, index: int) -> int: ...
    def __setitem__(self, index: int, value: int) -> None: ...


class Struct:
    def __getitem__(self, index: int) -> Self:
        raise NotImplementedError("structs exist in compiled code only")


class Node(Struct):
    """An operation on the nodes `a`, `b` and `c`. Its value is in the register of its own index."""

    op: int
    a: int
    b: int
    c: int
    kind: int
    #: Whether `resolve` has work to do at or below it.
    lazy: int
    #: In `Core.lists`, the nodes to compute for it, itself last.
    first: int
    last: int


class Atom(Struct):
    """A flowing expression and the boundaries at which a condition or a branch on it changes.

    Its position is 2k on boundary k and 2k + 1 between that and the next, so with the one boundary 0 it is the sign.
    """

    node: int
    grid: int
    form: int
    #: For the forms STATE and TIME the expression is state `subject`, or time, minus register `level`.
    subject: int
    level: int
    #: Whether a strict comparison needs the state handed over beyond the boundary, going down and going up.
    strict_down: int
    strict_up: int
    in_flow: int
    in_guard: int
    #: While it is on a boundary: where it is heading (−1, 0 or 1), that boundary, and the rounding error of its rate.
    side: int
    edge: float
    drift: float
    #: Whether `side` rests on the integrator's tolerance and not on a derivative.
    soft: int
    #: A value that counts as on the boundary, because the atom has not left it since it was.
    mark: float
    #: The last instant at which it was on a boundary, and how often `side` has changed in that instant.
    seen: int
    flips: int
    #: The slide that holds it to its boundary (−1 if none), and 1 or −1 as it rises or falls with that slide's atom.
    slide: int
    orientation: int
    touches: int
    touched: float


class Watch(Struct):
    """The cell from `low` to `high` in which an atom must stay for the present decisions to stand."""

    atom: int
    frame: int
    low: float
    high: float
    #: While `near`, it is still within `band` of the boundary `edge`, from which it set off towards `side`.
    near: int
    side: int
    edge: float
    band: float
    #: Where in the step it came too close to call, or −1.
    touch: float


class Rhythm(Struct):
    """How the gaps between the arrivals of one atom or timer develop."""

    last: float
    #: The furthest that the atom has been from its boundary since the last arrival.
    reach: float
    #: The last two arrivals at which the gap had shrunk fourfold, and how many such there have been in a row.
    older: float
    older_gap: float
    newer: float
    newer_gap: float
    shrinks: int


class Machine(Struct):
    """An automaton."""

    register: int
    first_mode: int
    first_jump: int
    last_jump: int
    first_channel: int
    last_channel: int
    #: False only if none of its channels has an offer.
    offered: int
    chosen: int
    switches: int
    #: When it entered its mode, as the sum of two floats so that `after` does not drift.
    entered: float
    entered_low: float
    #: The last instant at which it fired, used up an arrival at an equality, and changed a variable.
    active: float
    spent: int
    loud: int
    #: Whether it takes part in a sliding motion; the slide that alternates its mode (−1 if none); the other mode.
    member: int
    slide: int
    other: int


class Mode(Struct):
    first_flow: int
    last_flow: int
    lazy: int
    #: Whether nothing can fire in it unless a tick or an event is offered.
    passive: int
    invariant: int
    invariant_written: int
    urgent: int
    #: In `Core.lists`, the nonlinear functions in its flows. Those of time alone come first, up to `last_forcing`.
    first_bend: int
    last_forcing: int
    last_bend: int


class Flow(Struct):
    state: int
    #: The derivative with its branches frozen, and with them decided where it is evaluated.
    node: int
    plain: int
    #: In `Core.lists`, the operations that compute `plain`.
    first_node: int
    last_node: int


class Jump(Struct):
    """A transition. Modes and the channel are −1 where there is none; `first_` and `last_` index `Core.lists`."""

    machine: int
    source: int
    target: int
    channel: int
    #: Its guard and its target's invariant, read as they will be just afterwards and as written.
    guard: int
    written: int
    #: The same in plain arithmetic, or 0. Listed in turn: its operations, its comparisons, and what these start from.
    quick: int
    first_quick: int
    last_quick: int
    last_comparison: int
    last_leaf: int
    has_equality: int
    dwell: int
    dwell_low: float
    first_node: int
    last_node: int
    first_assignment: int
    last_assignment: int
    first_emit: int
    last_emit: int
    first_atom: int
    last_atom: int
    #: When it last fired, in which instant, and how often in that.
    fired: float
    instant: int
    count: int


class Assignment(Struct):
    register: int
    node: int
    flowing: int
    value: float


class Channel(Struct):
    """One source of offers to one automaton: a clock, a list of times, an edge, an event or a Zeno point."""

    kind: int
    machine: int
    offered: int
    coming: int
    #: A clock's next tick and its period, each as the sum of two floats; for TIMES, where it is in `Core.times`.
    next: float
    next_low: float
    period: float
    period_low: float
    cursor: int
    #: An edge's condition, its transition, and its value in the last round and in this one.
    node: int
    jump: int
    was: float
    now: float


class Slide(Struct):
    atom: int
    #: The side whose modes and branches the run shows. The other side's share of the motion is `weight`.
    home: int
    weight: float
    probed: int
    announced: int


class Lookup(Struct):
    size: int
    x: Floats
    y: Floats
    slopes: Floats


class Condition(Struct):
    """The stop condition, or one that a script waits for."""

    node: int
    now: int
    met: int


class Core(Struct):
    """Everything about one run, or about one expression that is followed along a trace."""

    # The program. Registers are time, `n` flowing states, held variables and modes up to `recorded`, then the rest.
    n: int
    recorded: int
    registers: int
    n_machines: int
    n_jumps: int
    n_atoms: int
    n_channels: int
    n_conditions: int
    first_static: int
    last_static: int
    switching_flows: int
    has_invariants: int
    has_bends: int
    nodes: Node
    lists: Ints
    modes: Mode
    flows: Flow
    assignments: Assignment
    conditions: Condition
    tables: Lookup
    times: Floats
    #: Addresses of the model's compiled functions (0 if it has none), and of the one that answers an `Ask`.
    flow: int
    series: int
    host: int
    answered: int
    arguments: Floats

    # Settings.
    until: float
    rtol: float
    atol: float
    seed: int
    may_slide: int
    max_steps: int
    max_events: int
    keep: int
    external: int
    #: The longest piece over which something opaque is sampled.
    spacing: float

    # What a round can change lies together, so that it can be taken back.
    x: Floats
    #: The rounding error in each state.
    blur: Floats
    machines: Machine
    jumps: Jump
    channels: Channel
    atoms: Atom
    reg: Floats
    undo_size: int
    undo: Floats
    undo_ready: int

    # The present.
    t: float
    t_low: float
    target: float
    settle: int
    due: int
    outcome: int
    culprit: int
    work: int
    steps: int
    events: int
    instant: int
    round: int
    quiet_rounds: int
    #: Whether a step has just ended here, the atom or timer that ended it (or −1), the way that it was going,
    #: and whether it was too fine to see.
    arrived: int
    crossed: int
    heading: int
    unresolved: int
    scripted: int
    n_script: int
    script: Assignment
    woke: int

    # One evaluation of the guards.
    epoch: int
    stamps: Ints
    n_pending: int
    pending: Ints
    n_watches: int
    watches: Watch
    wake: float
    wake_low: float
    wake_source: int
    next_tick: float
    next_tick_low: float
    #: Where atoms are evaluated: at this point of the step, or at `x` if negative. `backward` asks for left limits.
    s: float
    backward: int

    # Sliding. Frame 0 is `reg`; frame j + 1 is the registers with slide j on its other side.
    n_slides: int
    has_slid: int
    slides: Slide
    frames: Floats
    frame: int
    flipped: int
    member_view: int
    side_flows: Floats
    rates: Floats
    system: Floats
    flags: Ints

    # Zeno.
    rhythms: Rhythm
    suspect: int
    suspicion: int
    suspect_since: float
    suspect_t: float
    suspect_x: Floats
    at_zeno: int
    #: How many steps in a row have been cut so short that the time hardly moved.
    crawl: int

    # The step: from `t0`, `h` long, cut at `cut`, with one polynomial in 0..1 for each state.
    t0: float
    t1: float
    h: float
    cut: float
    poly: Floats
    spare_poly: Floats
    f: Floats
    x1: Floats
    f1: Floats
    stage: Floats
    slopes: Floats
    next_h: float
    #: Whether the last step was thrown away, so that the next must not be longer than `next_h`.
    redo: int
    look_h: float
    last_growth: float
    last_h: float
    worst: int
    stiffness: float
    fresh: int
    have_step: int
    careful: int
    implicit: int
    method_votes: int
    implicit_steps: int
    matrices: Floats
    pivots: Ints

    # Evaluating expressions: where (`point`, moving along `along`), and four numbers and a Taylor model a node.
    point_t: float
    point: Floats
    point_blur: Floats
    along_t: float
    along: Floats
    along_blur: Floats
    zeros: Floats
    vector: Floats
    vector_blur: Floats
    widen: float
    dual: Floats
    models: Floats
    scratch: Floats
    #: What the last search for a crossing found: its direction, and whether anything came close.
    direction: int
    close: int

    # The trace: rows of start, end, `terms` coefficients a state and the recorded registers; and the event log.
    terms: int
    rows: Floats
    n_rows: int
    row_room: int
    log: Floats
    n_log: int
    log_room: int

    # Following an expression along a trace: its two readings, the registers it needs, and where it has got to.
    root: int
    root_written: int
    first_leaf: int
    last_leaf: int
    row: int
    n_queries: int
    queries: Floats
