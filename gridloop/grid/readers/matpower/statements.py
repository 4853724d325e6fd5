"""Parsing a file's function line and statements."""

from gridloop.grid.readers.matpower.expressions import ExpressionParser
from gridloop.grid.readers.matpower.tokens import tokenize
from gridloop.grid.readers.matpower.tree import Assignment, Choice, Command, Literal, Program, Statement, Unpacking
from gridloop.grid.readers.matpower.values import SAVE_PLAIN, Refusal

_SEPARATORS = ("newline", ";", ",")
_BLOCK_ENDS = ("end", "endif", "endfunction", "else", "elseif", "function")


def parse(text: str) -> Program:
    return _StatementParser(tokenize(text)).program()


class _StatementParser(ExpressionParser):
    def program(self) -> Program:
        self._skip_separators()
        outputs = self._function_line() if self._keyword("function") else []
        body = self._block()
        self._keyword("end", "endfunction")
        self._skip_separators()
        if self.next.text == "function":
            raise Refusal(f"only one function is read, at the top of the file; {SAVE_PLAIN}", self.next.line)
        self.expect("eof")
        return Program(outputs, body)

    def _skip_separators(self) -> None:
        while self.take(*_SEPARATORS):
            pass

    def _at(self, *words: str) -> bool:
        return self.next.kind == "name" and self.next.text in words

    def _keyword(self, *words: str) -> bool:
        return self._at(*words) and bool(self.take("name"))

    def _function_line(self) -> list[str]:
        line = self.next.line
        outputs = self._names() if self.take("[") else [self.expect("name").text]
        if not self.take("="):
            raise Refusal("the function returns nothing; begin with: function mpc = NAME", line)
        while self.take("name", "number", "-", "."):  # exporters copy the file's name, even if MATLAB forbids it
            pass
        if self.take("(") and not self.take(")"):
            raise Refusal("the function takes arguments, which nothing here can give; set them in the file", line)
        return outputs

    def _names(self) -> list[str]:
        """Parse a list of names, starting after its opening bracket. A `~` stands for a result that is dropped."""
        names = [self._target("~")]
        while not self.take("]"):
            self.take(",")
            names.append(self._target("~"))
        return names

    def _target(self, *others: str) -> str:
        if self._at("Inf", "inf", "NaN", "nan"):  # plain rows are read without looking at the variables
            raise Refusal(f"{self.next.text} is a number; give the variable another name", self.next.line)
        return self.expect("name", *others).text

    def _block(self) -> list[Statement]:
        body = []
        self._skip_separators()
        while self.next.kind != "eof" and not self._at(*_BLOCK_ENDS):
            body.append(self._statement())
            if self.next.kind != "eof" and not self._at(*_BLOCK_ENDS):
                self.expect(*_SEPARATORS)
            self._skip_separators()
        return body

    def _statement(self) -> Statement:
        line = self.next.line
        if self._keyword("if"):
            return self._choice(line)
        if self.take("["):
            names = self._names()
            self.expect("=")
            return Unpacking(names, self.expression(), line)
        path = [self._target()]
        while self.take("."):
            path.append(self.expect("name").text)
        index = self.arguments() if self.take("(") else None
        if path in (["return"], ["define_constants"]) and not index:
            return Command(path[0], line)
        if not self.take("="):
            problem = f"this use of {'.'.join(path)[:40]!r} is not understood, as it is no plain assignment"
            raise Refusal(f"{problem}; delete it if it leaves the case as it is, or else {SAVE_PLAIN}", line)
        return Assignment(path, index, self.expression(), line)

    def _choice(self, line: int) -> Choice:
        with self.deeper():
            branches = [(self.expression(), self._block())]
            while self._keyword("elseif"):
                branches.append((self.expression(), self._block()))
            if self._keyword("else"):
                branches.append((Literal(1.0, line), self._block()))
        if not self._keyword("end", "endif"):
            raise Refusal("this if is never closed; add its end", line)
        return Choice(branches, line)
