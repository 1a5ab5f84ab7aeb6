"""The numbers by which Python and the compiled kernel understand each other."""

from enum import IntEnum, auto

#: Coefficients of a step's polynomial: it has degree 7.
TERMS = 8
MAX_SLIDES = 64
#: The order of the Taylor method.
ORDER = 12
#: The stages of the explicit method, with those for its interpolant.
STAGES = 16
#: The stages of the implicit method, and the most states for which its dense matrices are worth having.
RADAU_STAGES = 5
MAX_IMPLICIT = 2000
#: A row of the event log is the time, the transition or a `Note`, and two details.
LOG_WIDTH = 4
#: A piece of a signal is its start, its first and last values, its rounding error and its polynomial.
PIECE_WIDTH = 4 + TERMS


class Op(IntEnum):
    """What a node computes. Those up to OPAQUE can vary within a step; the others see only frozen values."""

    LEAF = 0
    ADD = auto()
    SUB = auto()
    MUL = auto()
    DIV = auto()
    NEG = auto()
    WHERE = auto()
    POW = auto()
    SQRT = auto()
    EXP = auto()
    EXPM1 = auto()
    LOG = auto()
    LOG1P = auto()
    SIN = auto()
    COS = auto()
    SINH = auto()
    COSH = auto()
    TANH = auto()
    ATAN = auto()
    ASIN = auto()
    ERF = auto()
    OPAQUE = auto()
    LT = auto()
    LE = auto()
    GT = auto()
    GE = auto()
    EQ = auto()
    NE = auto()
    NOT = auto()
    AND = auto()
    OR = auto()
    MIN = auto()
    MAX = auto()
    ABS = auto()
    SIGN = auto()
    FLOOR = auto()
    CEIL = auto()
    MOD = auto()
    TAN = auto()
    ACOS = auto()
    ATAN2 = auto()
    LOG10 = auto()
    LOG2 = auto()
    NORMAL = auto()
    UNIFORM = auto()
    LOOKUP = auto()
    # The start, the value there and the slope of the table's cell at a position.
    CELL_X = auto()
    CELL_Y = auto()
    CELL_SLOPE = auto()
    # An atom's position just after this instant, its position at it, and whether the flow has just brought it to 0.
    SIDE = auto()
    AT = auto()
    ARRIVED = auto()


class Kind(IntEnum):
    """How often a node's value changes."""

    STATIC = 0  # never
    HELD = 1  # in a round
    FROZEN = 2  # when an atom crosses a boundary
    FLOWING = 3  # all the time


class Form(IntEnum):
    """How an atom's crossings are found."""

    STATE = 0  # a state minus a level: on the step's polynomial itself
    TIME = 1  # time minus a level: known in advance
    GENERAL = 2  # by Taylor models
    SAMPLED = 3  # it holds an opaque call
    WEIGHT = 4  # not an expression, but the share of one side in a sliding motion


class Grid(IntEnum):
    """Where an atom's boundaries lie. From 0 up, they are the points of that table."""

    ZERO = -1
    INTEGERS = -2


class Offer(IntEnum):
    """What a channel offers to transitions."""

    TICK = 0
    TIMES = 1
    EDGE = 2
    EVENT = 3
    ZENO = 4


class Note(IntEnum):
    """Rows of the event log that are not firings."""

    SLIDE_START = -1  # the atom
    SLIDE_MODES = -2  # two modes, counted over all automata, between which that slide alternates
    SLIDE_END = -3  # the atom


class Call(IntEnum):
    """What Python asks of the kernel."""

    PREPARE = 0
    ADVANCE = auto()
    RECORD = auto()
    DERIVATIVE = auto()
    JACOBIAN = auto()
    INTERPOLATE = auto()
    SAMPLE = auto()
    SIGNAL = auto()
    TRUTH = auto()


class Ask(IntEnum):
    """What the kernel asks of Python. From 0 up, it is the value of that opaque function."""

    MORE_ROWS = -1
    MORE_LOG = -2


class Outcome(IntEnum):
    """Why the kernel returned. From STOPPED on, the run is over; `Core.culprit` says more."""

    OK = 0
    CYCLE = auto()  # inside the kernel only: both sides of the culprit atom push against it
    HALTED = auto()
    PAUSED = auto()
    NEEDS_STEP = auto()
    STOPPED = auto()
    ZENO = auto()  # an atom, or past the atoms a transition
    LIVELOCK = auto()
    BLOCKED = auto()  # an automaton
    SLIDING_OFF = auto()  # an atom
    UNRESOLVED = auto()  # an atom
    BAD_GUARD = auto()  # a transition
    BAD_DWELL = auto()  # a transition
    BAD_RESET = auto()  # an assignment
    BAD_INVARIANT = auto()  # an automaton
    BAD_CONDITION = auto()  # 0 for the stop condition, then a script's
    BAD_FLOW = auto()  # a state
    STEP_COLLAPSE = auto()  # a state
    MAX_STEPS = auto()
    MAX_EVENTS = auto()
    MAX_MEMORY = auto()
    MAX_SECONDS = auto()
    INTERRUPTED = auto()
