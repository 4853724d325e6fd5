"""Parsing expressions, with MATLAB's precedence."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gridloop.grid.readers.matpower.tokens import Token
from gridloop.grid.readers.matpower.tree import Brackets, Chain, Expression, Literal, Name, Prefix, Row, Step
from gridloop.grid.readers.matpower.values import MAX_DEPTH, SAVE_PLAIN, Refusal

_LOOSEST_FIRST = ["||", "&&", "|", "&", "< <= > >= == ~=", ":", "+ -", "* / .* ./"]
_PRECEDENCE = {operator: level for level, operators in enumerate(_LOOSEST_FIRST) for operator in operators.split()}
_PREFIXES = ("+", "-", "~")
_POWERS = ("^", ".^")


class ExpressionParser:
    def __init__(self, tokens: list[Token]) -> None:
        self._tokens, self._position, self._depth = tokens, 0, 0

    @property
    def next(self) -> Token:
        return self._tokens[self._position]

    def take(self, *kinds: str) -> Token | None:
        if (token := self._tokens[self._position]).kind not in kinds:
            return None
        self._position += 1
        return token

    def expect(self, *kinds: str) -> Token:
        if not (token := self.take(*kinds)):
            raise self.unexpected()
        return token

    def unexpected(self) -> Refusal:
        what = repr(self.next.text[:40]) if self.next.text else "the end of the line"
        return Refusal(f"{what} is not understood here; correct the statement, or {SAVE_PLAIN}", self.next.line)

    @contextmanager
    def deeper(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > 2 * MAX_DEPTH:
            raise Refusal("this is nested too deeply; split it into several statements", self.next.line)
        yield
        self._depth -= 1

    def expression(self, loosest: int = 0) -> Expression:
        """Parse an expression, as far as its operators have a precedence of at least `loosest`."""
        with self.deeper():
            first, steps = self._prefixed(self._powers), []
            while (level := _PRECEDENCE.get(self.next.kind, -1)) >= loosest:
                operator = self.expect(self.next.kind)
                operands = [self.expression(level + 1)]
                if operator.kind == ":" and self.take(":"):
                    operands.append(self.expression(level + 1))
                steps.append(Step(operator.kind, operands, operator.line))
        return _chain(first, steps)

    def arguments(self) -> list[Expression]:
        """Parse the arguments of a call or an index, starting after the opening parenthesis."""
        found: list[Expression] = []
        while not self.take(")"):
            if found:
                self.expect(",")
            found.append(Name(":", colon.line) if (colon := self.take(":")) else self.expression())
        return found

    def _prefixed(self, operand: Callable[[], Expression]) -> Expression:
        if not (prefix := self.take(*_PREFIXES)):
            return operand()
        with self.deeper():
            return Prefix(prefix.kind, self._prefixed(operand), prefix.line)

    def _powers(self) -> Expression:
        first, steps = self._indexed(), []
        while operator := self.take("'", *_POWERS):
            operands = [] if operator.kind == "'" else [self._prefixed(self._indexed)]
            steps.append(Step(operator.kind, operands, operator.line))
            if operands and isinstance(operands[0], Prefix) and self.next.kind in ("'", *_POWERS):
                raise Refusal("the order of powers such as a^-b^c is ambiguous; add parentheses", operator.line)
        return _chain(first, steps)

    def _indexed(self) -> Expression:
        token = self.expect("number", "text", "name", "(", "[", "{")
        if token.kind == "number":
            return Literal(float(token.text.lower().replace("d", "e")), token.line)
        if token.kind == "text":
            return Literal(token.text, token.line)
        if token.kind == "(":
            inner = self.expression()
            self.expect(")")
            return Chain(inner, [], token.line)  # so that ([]) is not taken for a deletion, nor (-1) for a bare sign
        if token.kind != "name":
            return self._brackets(token)
        steps = []
        while dot := self.take("."):
            steps.append(Step(".", [], dot.line, self.expect("name").text))
        if opening := self.take("("):
            steps.append(Step("(", self.arguments(), opening.line))
        return _chain(Name(token.text, token.line), steps)

    def _brackets(self, opening: Token) -> Brackets:
        rows = []
        while not self.take("]", "}"):
            if plain := self.take("row"):
                rows.append(Row(plain.text, plain.line))
            elif not self.take(";"):
                rows.append(self._row())
        return Brackets(rows, opening.kind == "{", opening.line)

    def _row(self) -> Row:
        row = Row(items := list[Expression](), self.next.line)
        while self.next.kind not in (";", "]", "}"):
            items.append(self.expression())
            if self.next.kind not in (";", "]", "}"):
                self.expect(",")
        return row


def _chain(first: Expression, steps: list[Step]) -> Expression:
    return Chain(first, steps, first.line) if steps else first
