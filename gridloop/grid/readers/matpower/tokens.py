"""Cutting a MATPOWER file into tokens. Where a space separates two elements, a comma is put in its place."""

import re
from typing import NamedTuple

from gridloop.grid.readers.matpower.values import MAX_DEPTH, MAX_ELEMENTS, SAVE_PLAIN, Refusal

MAX_PIECES = 1_000_000  # tokens and comments; a whole row of plain numbers is one
MAX_FIGURES = 2 * MAX_ELEMENTS

_ODD_SPACE = re.compile("[\v\f\xa0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u200b\u2060\ufeff]")
_PIECE = re.compile(
    r"""[ \t]*+(?:
      (?P<comment>[%\#].*)
    | (?P<continuation>\.\.\..*\n?)
    | (?P<newline>\n|\Z)
    | (?P<number>(?:\d++(?:\.(?![*/\\^']|\.\.(?!\.))\d*+)?|\.\d++)(?:[eEdD][-+]?\d++)?)
    | (?P<name>[A-Za-z]\w*)
    | (?P<symbol>\.[*/^']|[<>=~!]=|&&|\|\||[-+*/^<>=~!&|:,;.()\[\]{}'"])
    | (?P<unknown>.))""",
    re.VERBOSE | re.ASCII,
)
_FIGURE = r"[-+]?+(?:(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?+\d++)?|[Ii]nf|NaN|nan)"
_PLAIN_ROW = re.compile(
    rf"[ \t]*+({_FIGURE}(?:(?:[ \t]*+,[ \t]*+|[ \t]++){_FIGURE}){{0,999}})[ \t]*+,?[ \t]*+(?:;(\n)?|(?=[]\n%#]))",
    re.ASCII,
)
_TEXT = {q: re.compile(rf"{q}([^{q}\n]*+(?:{q}{q}[^{q}\n]*+){{0,999}}){q}(?!{q})") for q in "'\""}
_BLOCK_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_VALUE_ENDS = {"number", "name", "text", ")", "]", "}", "'"}
_VALUE_STARTS = {"number", "name", "text", "(", "[", "{", "~"}
_SPELLINGS = {"!": "~", "!=": "~=", ".'": "'"}


class Token(NamedTuple):
    kind: str  # "number", "name", "text", "row", "newline", "eof", or the symbol itself
    text: str
    line: int


def tokenize(text: str) -> list[Token]:
    return _Scanner(_INVISIBLE.sub("", _ODD_SPACE.sub(" ", text))).scan()


class _Scanner:
    def __init__(self, text: str) -> None:
        self.text, self.position, self.line = text, 0, 1
        self.tokens = [Token("newline", "", 1)]
        self.open: list[Token] = []  # the brackets that are still open
        self.continued = False  # whether the last piece was a ... that continues the line
        self.pieces = self.figures = 0

    def scan(self) -> list[Token]:
        while self.position < len(self.text):
            self._count()
            if not self._plain_row():
                self._piece()
        if self.open:
            raise Refusal(f"this {self.open[-1].kind} is never closed; is the file cut short?", self.open[-1].line)
        return [*self.tokens, Token("eof", "", self.line)]

    def _count(self) -> None:
        self.pieces += 1
        if self.pieces > MAX_PIECES or self.figures > MAX_FIGURES:
            raise Refusal("the file holds too much for a case; leave only its tables, as plain numbers", self.line)

    def _inside(self, brackets: str) -> bool:
        return bool(self.open) and self.open[-1].kind in brackets

    def _between_rows(self) -> bool:
        return self._inside("[") and self.tokens[-1].kind in ("[", ";", "row")

    def _plain_row(self) -> bool:
        """Take a whole row of plain numbers as one token. Nearly all of a case is such rows, so this is quick."""
        if not (self._between_rows() and (row := _PLAIN_ROW.match(self.text, self.position))):
            return False
        self.tokens.append(Token("row", figures := row[1].replace(",", " "), self.line))
        self.figures += len(figures.split())
        self.position, self.continued = row.end(), False
        self.line += bool(row[2])  # the row's newline, if the pattern took it
        return True

    def _piece(self) -> None:
        piece = _PIECE.match(self.text, self.position)
        assert piece and piece.lastgroup  # the pattern's last choice takes anything
        kind, word, start = piece.lastgroup, piece[piece.lastgroup], piece.start(piece.lastgroup)
        spaced, self.position = self.continued or start > piece.start(), piece.end()
        if kind == "unknown":
            raise Refusal(f"the character {word!r} is not understood; retype it, or {SAVE_PLAIN}", self.line)
        if kind == "comment":
            self._comment(piece.start())
        elif kind == "continuation":
            self.line += 1
        elif kind == "newline":
            if not self._between_rows():
                self.tokens.append(Token(";" if self._inside("[{") else "newline", "", self.line))
            self.line += len(word)
        else:
            self._token(_SPELLINGS.get(word, word) if kind == "symbol" else kind, word, spaced)
        self.continued = kind == "continuation"

    def _comment(self, start: int) -> None:
        if self.continued and self._inside("[") and not self._between_rows():
            raise Refusal("a comment after ... may or may not end the row; move the comment", self.line)
        if not (mark := _BLOCK_MARK.match(self.text, start)) or mark[1] == "}":
            return
        depth = 0
        for mark in _BLOCK_MARK.finditer(self.text, start):
            self._count()
            if not (depth := depth + (1 if mark[1] == "{" else -1)):
                self.line += self.text.count("\n", start, mark.end())
                self.position = mark.end()
                return
        raise Refusal("this block comment is never closed; end it with %} on a line of its own", self.line)

    def _token(self, kind: str, word: str, spaced: bool) -> None:
        after_value = self.tokens[-1].kind in _VALUE_ENDS
        apart = after_value and spaced and self._inside("[{")
        if word == '"' or (word == "'" and (apart or not after_value)):
            kind, word = "text", self._quoted(word)
        is_sign = kind in ("+", "-") and not self.text.startswith((" ", "\t"), self.position)
        if apart and is_sign and self.text.startswith("...", self.position):
            raise Refusal(f"{kind}... may be a sign or an operator; put a space before the dots", self.line)
        if apart and (kind in _VALUE_STARTS or is_sign):
            self.tokens.append(Token(",", ",", self.line))
        self.tokens.append(token := Token(kind, word, self.line))
        if kind in _CLOSERS:
            self.open.append(token)
            if len(self.open) > MAX_DEPTH:
                raise Refusal(f"brackets are nested over {MAX_DEPTH} deep; split the expression", self.line)
        elif kind in _CLOSERS.values() and not (self.open and _CLOSERS[self.open.pop().kind] == kind):
            raise Refusal(f"this {kind} has no partner; check the brackets", self.line)

    def _quoted(self, quote: str) -> str:
        if not (found := _TEXT[quote].match(self.text, self.position - 1)):
            raise Refusal(f"this text is never closed; end it with {quote}", self.line)
        self.position = found.end()
        return found[1].replace(quote * 2, quote)
