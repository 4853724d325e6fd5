"""A file's statements and expressions, once parsed."""

from typing import NamedTuple, TypeAlias


class Literal(NamedTuple):
    value: float | str
    line: int


class Name(NamedTuple):
    """A variable or a function; within an index, also `end` or a lone `:`."""

    name: str
    line: int


class Prefix(NamedTuple):
    operator: str
    operand: "Expression"
    line: int


class Row(NamedTuple):
    items: "list[Expression] | str"  # the text itself, if it is plain numbers
    line: int


class Brackets(NamedTuple):
    rows: list[Row]
    is_cell: bool
    line: int


class Step(NamedTuple):
    operator: str  # "(" indexes or calls, and "." takes the field
    operands: "list[Expression]"
    line: int
    field: str = ""


class Chain(NamedTuple):
    """Steps that apply from left to right. A chain is flat, so that even a very long sum needs no recursion."""

    first: "Expression"
    steps: list[Step]
    line: int


class Assignment(NamedTuple):
    path: list[str]  # the variable, then its fields
    indices: "list[Expression] | None"
    value: "Expression"
    line: int


class Unpacking(NamedTuple):
    """`[a, b] = f(...)`, which takes several results of one function."""

    names: list[str]
    value: "Expression"
    line: int


class Choice(NamedTuple):
    """An `if`, as a condition and a body for each of its branches."""

    branches: "list[tuple[Expression, list[Statement]]]"
    line: int


class Command(NamedTuple):
    """`return` or `define_constants`."""

    name: str
    line: int


class Program(NamedTuple):
    outputs: list[str]  # none without a function line
    body: "list[Statement]"


Expression: TypeAlias = Literal | Name | Prefix | Brackets | Chain
Statement: TypeAlias = Assignment | Unpacking | Choice | Command
