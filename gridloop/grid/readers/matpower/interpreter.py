"""Running the parsed statements of a MATPOWER file."""

import numpy as np

from gridloop.common.errors import suggest
from gridloop.grid.readers.matpower import indexing, operators
from gridloop.grid.readers.matpower.columns import IDX
from gridloop.grid.readers.matpower.functions import call
from gridloop.grid.readers.matpower.statements import parse
from gridloop.grid.readers.matpower.tree import (
    Assignment,
    Brackets,
    Chain,
    Choice,
    Command,
    Expression,
    Literal,
    Name,
    Prefix,
    Row,
    Statement,
    Step,
    Unpacking,
)
from gridloop.grid.readers.matpower.values import (
    STEP,
    Budget,
    Matrix,
    Names,
    Refusal,
    Struct,
    Value,
    matrix,
    scalar,
    single,
    truths,
)

_VERSION_1 = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")  # such a case returns these, in this order


def case_fields(text: str) -> Struct:
    """The case that the file's function returns, or that a script leaves in `mpc`."""
    program, interpreter = parse(text), _Interpreter()
    with np.errstate(all="ignore"):  # MATLAB gives Inf and NaN without complaint
        interpreter.run(program.body)
    variables, outputs = interpreter.variables, program.outputs or ["mpc"]
    if len(outputs) > 1:
        return {field: variables[name] for field, name in zip(_VERSION_1, outputs, strict=False) if name in variables}
    if not isinstance(case := variables.get(outputs[0]), dict):
        raise Refusal(f"sets no structure {outputs[0]!r}; a case gives it the fields baseMVA, bus, gen and branch")
    return case


class _Interpreter:
    def __init__(self) -> None:
        self.variables: Struct = {}
        self._budget = Budget()
        self._ends: list[int] = []  # what `end` means in each index under way

    def run(self, body: list[Statement]) -> bool:
        """Run some statements. Returns False if one of them was `return`."""
        for statement in body:
            try:
                if not self._perform(statement):
                    return False
            except Refusal as refusal:
                refusal.line = refusal.line or statement.line
                raise
        return True

    def _perform(self, statement: Statement) -> bool:
        match statement:
            case Command("return"):
                return False
            case Command():  # define_constants
                for function, constants in IDX.items():
                    self._unpack(list(constants), function, [])
            case Choice(branches):
                return self.run(next((body for condition, body in branches if self._holds(condition)), []))
            case Unpacking(names, Name(function)):
                self._unpack(names, function, [])
            case Unpacking(names, Chain(Name(function), [Step("(", arguments)])):
                self._unpack(names, function, arguments)
            case Unpacking():
                raise Refusal("only a function can set names in brackets; assign them one by one")
            case Assignment():
                self._assign(statement)
        return True

    def _holds(self, condition: Expression) -> bool:
        found = truths(self._evaluate(condition))
        self._budget.spend(found.size)
        if not found.size and isinstance(condition, Chain) and any(step.operator == "|" for step in condition.steps):
            raise Refusal("| with an empty matrix is ambiguous in a condition; use || and isempty")
        return bool(found.size and found.all())

    def _unpack(self, names: list[str], function: str, arguments: list[Expression]) -> None:
        if function in self.variables:
            raise Refusal(f"{function} is a variable here, and not a function; rename it")
        results = call(function, [self._evaluate(one) for one in arguments], self._budget, len(names))
        self.variables.update(zip(names, map(self._budget.copy, results), strict=True))

    def _assign(self, statement: Assignment) -> None:
        *parents, name = statement.path
        value, holder = self._budget.copy(self._evaluate(statement.value)), self.variables
        for parent in parents:
            if not isinstance(inner := holder.setdefault(parent, {}), dict):
                raise Refusal(f"{parent} is not a structure, so it has no fields; check the name")
            holder = inner
        if statement.indices is not None:
            array = matrix(holder[name] if name in holder else np.zeros((0, 0), matrix(value).dtype))
            index = self._index(array, statement.indices)
            if isinstance(statement.value, Brackets) and not (statement.value.rows or statement.value.is_cell):
                value = indexing.delete(array, index, self._budget)
            else:
                value = indexing.assign(array, index, matrix(value), self._budget)
        holder[name] = value

    def _evaluate(self, node: Expression) -> Value:
        try:
            self._budget.spend(STEP)
            match node:
                case Literal(value):
                    return value if isinstance(value, str) else scalar(value)
                case Name("end") if self._ends:
                    return scalar(float(self._ends[-1]))
                case Name(name):
                    return self.variables[name] if name in self.variables else call(name, [], self._budget)[0]
                case Prefix(operator, operand):
                    return operators.unary(operator, self._evaluate(operand), self._budget)
                case Brackets():
                    return self._brackets(node)
                case Chain(Name(name), [Step("(", arguments)]) if name not in self.variables:
                    return call(name, [self._evaluate(one) for one in arguments], self._budget)[0]
            result = self._evaluate(node.first)
            for step in node.steps:
                result = self._apply(step, result)
            return result
        except Refusal as refusal:
            refusal.line = refusal.line or node.line
            raise

    def _apply(self, step: Step, value: Value) -> Value:
        self._budget.spend(STEP)
        match step.operator:
            case ".":
                fields = value if isinstance(value, dict) else {}
                if step.field not in fields:
                    raise Refusal(f"there is no field {step.field[:40]!r}; {suggest(step.field[:40], fields)}")
                return fields[step.field]
            case "(":
                return indexing.read(matrix(value), self._index(matrix(value), step.operands), self._budget)
            case "'":
                return operators.unary("'", value, self._budget)
            case ":":
                return operators.colon([value, *map(self._evaluate, step.operands)], self._budget)
            case "&&" | "||":
                settled = bool(single(truths(value))) == (step.operator == "||")
                return truths(scalar(single(value if settled else self._evaluate(step.operands[0]))))
        return operators.binary(step.operator, value, self._evaluate(step.operands[0]), self._budget)

    def _index(self, array: Matrix, arguments: list[Expression]) -> indexing.Index:
        index: indexing.Index = []
        for argument, extent in zip(arguments, indexing.extents(array, len(arguments)), strict=True):
            self._ends.append(extent)
            is_colon = isinstance(argument, Name) and argument.name == ":"
            index.append(None if is_colon else matrix(self._evaluate(argument)))
            self._ends.pop()
        return index

    def _brackets(self, node: Brackets) -> Value:
        rows = [self._row(row, node.is_cell) for row in node.rows]
        return Names() if node.is_cell else operators.join(rows, 0, self._budget, [row.line for row in node.rows])

    def _row(self, row: Row, is_cell: bool) -> Value:
        if isinstance(row.items, str):
            return np.array([row.items.split()], float)
        items = [self._evaluate(item) for item in row.items]
        try:
            return Names() if is_cell else operators.join(items, 1, self._budget)
        except Refusal as refusal:
            raise Refusal(str(refusal), row.line) from None
