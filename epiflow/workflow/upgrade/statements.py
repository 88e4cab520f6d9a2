"""Cutting a Snakefile into its top-level statements, without running it."""

import io
import tokenize
from dataclasses import dataclass

from epiflow.errors import EpiflowError

_LAYOUT = (tokenize.NL, tokenize.NEWLINE, tokenize.INDENT, tokenize.DEDENT, tokenize.ENDMARKER)


@dataclass(frozen=True)
class Statement:
    """A rule, a hook, a directive or a piece of Python, with the lines that lead up to it."""

    lead: str
    body: str
    # Without comments, layout and optional commas, so that a reformatted statement is the same.
    words: tuple[str, ...]
    comments: tuple[str, ...]

    @property
    def text(self) -> str:
        return self.lead + self.body

    @property
    def title(self) -> str:
        """Such as `rule all` or `def need`; empty if the statement defines no name."""
        words = self.words
        if words[:1] == ("@",) and "def" in words:
            words = words[words.index("def") :]
        if len(words) > 1 and words[0] in ("rule", "checkpoint", "def"):
            return f"{words[0]} {words[1]}"
        return words[0] if words[1:2] == ("=",) else ""


def statements(text: str) -> list[Statement]:
    """Their texts add up to `text`. Comments at the very end make a statement without words."""
    lines = io.StringIO(text).readlines()
    tokens = _tokens(text)
    spans: list[list[int]] = []
    at_start, decorated = True, False
    for token in tokens:
        row, column = token.start
        if token.type == tokenize.NEWLINE:
            at_start = True
        elif token.type == tokenize.COMMENT:
            if spans and column > 0:
                spans[-1][1] = row
        elif token.type not in _LAYOUT:
            if at_start and (column == 0 or not spans):
                if not decorated:
                    spans.append([row - 1, row])
                decorated = token.string == "@"
            at_start = False
            spans[-1][1] = token.end[0]

    result, done = [], 0
    for start, end in [*spans, [len(lines), len(lines)]]:
        own = [token for token in tokens if done < token.start[0] <= end]
        code = [token for token in own if token.type not in (*_LAYOUT, tokenize.COMMENT)]
        result.append(
            Statement(
                "".join(lines[done:start]),
                "".join(lines[start:end]),
                tuple(token.string.replace("'", '"') for token in code if token.string != ","),
                tuple(token.string.rstrip() for token in own if token.type == tokenize.COMMENT),
            )
        )
        done = end
    return result


def _tokens(text: str) -> list[tokenize.TokenInfo]:
    readable = text.encode(errors="replace").decode()
    try:
        return list(tokenize.generate_tokens(io.StringIO(readable).readline))
    except (tokenize.TokenError, SyntaxError) as error:
        raise EpiflowError(
            f"cannot read the file ({error.args[0]}), so nothing was changed; "
            "correct it and upgrade again"
        ) from None
