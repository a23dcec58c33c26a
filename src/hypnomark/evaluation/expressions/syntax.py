"""Parse an expression into a tree that holds only the allowed operations.

The text is split into tokens here, so Python's parser sees nothing but operators, numbers, quoted
classes and placeholders for the titles. It only builds the tree, which is never compiled.
"""

import ast
import math
import re
from dataclasses import dataclass

from hypnomark.errors import InputError, suggest

FUNCTIONS = {
    "abs": 1,
    "exp": 1,
    "log": 1,
    "log10": 1,
    "max": 2,
    "min": 2,
    "missing": 1,
    "sqrt": 1,
}
"""Each function's number of arguments."""
_MOST_CHARACTERS = 2000
_MOST_DEPTH = 60
_LARGEST_EXPONENT = 100
_KEYWORDS = ("and", "or", "not", "in")
_TOKEN = re.compile(
    r"""`(?P<title>[^`]+)`|(?P<quoted>'[^']*'|"[^"]*")|"""
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<word>[^\W\d]\w*)|"
    r"(?P<operator>\*\*|[=!]=|<=|>=|<(?!>)|[-+*/>(),\[\]])|(?P<other><>|\S)"
)
_BACKTICKS = "Put a title with spaces or signs in backticks, as in `LDL-C`."
_REMEDIES = {
    "=": "Write == to compare, as in Sex == 'F', and <= or >= for a bound.",
    "<>": "Write != for 'is not'.",
    "!": "Write `not`, or != for 'is not'.",
    "~": "Write `not`.",
    "&": "Write `and`.",
    "|": "Write `or`.",
    "^": "Write ** for a power.",
    "is": "Write == to compare, and missing(GLU) to test for a missing value.",
    **dict.fromkeys("'\"`", "It opens a quotation that is empty or never closed."),
    **dict.fromkeys("\u2018\u2019\u201c\u201d", "Use straight quotes, as in 'F'."),
    **dict.fromkeys("\u2264\u2265", "Write <= or >=."),
}
_ALLOWED = (
    *(ast.BoolOp, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Call, ast.Name, ast.Constant),
    *(ast.boolop, ast.operator, ast.unaryop, ast.cmpop, ast.Load),
)


@dataclass(frozen=True)
class Expression:
    """A parsed expression. In its tree, each `ast.Name` holds a title as the user wrote it."""

    text: str
    parameter: str
    """Where params.yaml holds it, such as `cohort.where`."""
    tree: ast.expr

    @property
    def titles(self) -> list[str]:
        """The titles of the columns that it reads."""
        nodes = list(ast.walk(self.tree))
        functions = [node.func for node in nodes if isinstance(node, ast.Call)]
        names = [node for node in nodes if isinstance(node, ast.Name) and node not in functions]
        return list(dict.fromkeys(name.id for name in names))

    @property
    def canonical(self) -> str:
        """A form that is the same whatever the spacing, case and quotes."""
        return " ".join(_canonical(self.tree)).casefold()

    @property
    def unquoted(self) -> str:
        """The text without what stands in quotes or backticks."""
        return _TOKEN.sub(lambda x: " " if x["title"] or x["quoted"] else x[0], self.text)

    def refuse(self, problem: str) -> InputError:
        return _refusal(self.text, self.parameter, problem)


def parse(text: str, parameter: str) -> Expression:
    """Parse what `parameter` in params.yaml holds, or raise an `InputError` with the remedy."""
    if not text.strip():
        raise _refusal(text, parameter, "It is empty. Fill it in, or remove it.")
    if len(text) > _MOST_CHARACTERS:
        raise _refusal(text, parameter, f"It has over {_MOST_CHARACTERS} characters. Shorten it.")
    source, words = _with_placeholders(text, parameter)
    too_deep = "It is nested too deeply. Make a part of it an entry of `targets.derived`."
    try:
        tree = ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise _refusal(text, parameter, too_deep) from None
    except SyntaxError:
        problem = f"It cannot be read. Check its brackets and operators. {_BACKTICKS}"
        raise _refusal(text, parameter, problem) from None
    if _depth(tree) > _MOST_DEPTH:
        raise _refusal(text, parameter, too_deep)
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = words[node.id]
    expression = Expression(text, parameter, tree)
    _check(expression, tree)
    if not expression.titles:
        raise expression.refuse("It names no column. Quotes are for classes. " + _BACKTICKS)
    return expression


def _refusal(text: str, parameter: str, problem: str) -> InputError:
    shown = text if len(text) <= 200 else f"{text[:200]}..."
    return InputError(f'params.yaml: `{parameter}` is "{shown}". {problem}')


def _with_placeholders(text: str, parameter: str) -> tuple[str, dict[str, str]]:
    """Return the text as Python can parse it, and the word that each placeholder stands for."""
    parts: list[str] = []
    words: dict[str, str] = {}
    for token in _TOKEN.finditer(text):
        word = (token["word"] or "").casefold()
        if token["other"] or word == "is":
            remedy = _REMEDIES.get(token[0].casefold(), _BACKTICKS)
            raise _refusal(text, parameter, f"It cannot hold {token[0]} there. {remedy}")
        if word in _KEYWORDS:
            parts.append(word)
        elif word or token["title"]:
            parts.append(f"word{len(words)}")
            words[parts[-1]] = (token["word"] or token["title"]).strip()
        elif token["quoted"]:
            if parts and parts[-1][-1] in "'\"":  # Python would join the two.
                raise _refusal(text, parameter, "A comma is missing between two classes.")
            parts.append(repr(token["quoted"][1:-1]))
        elif token["number"]:
            if not math.isfinite(float(token["number"])):
                raise _refusal(text, parameter, f"The number {token[0][:20]} is too large.")
            parts.append(repr(float(token["number"])))
        else:
            parts.append(token["operator"])
    return " ".join(parts), words


def _depth(tree: ast.AST) -> int:
    depth, level = 0, [tree]
    while level:
        depth += 1
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    return depth


def _check(expression: Expression, node: ast.AST) -> None:
    """Refuse whatever is not on the list of allowed operations, in a node or below it."""
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.List | ast.Tuple):
        raise expression.refuse(
            "A list belongs after `in`, as in Site in ['A', 'B']. Write decimals with a point."
        )
    if not isinstance(node, _ALLOWED):
        raise expression.refuse(f"It cannot be read. Check its brackets. {_BACKTICKS}")
    if isinstance(node, ast.Call):
        _check_call(expression, node)
    elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
        _check_exponent(expression, node.right)
    elif isinstance(node, ast.Compare) and any(map(is_membership, node.ops)):
        if len(node.ops) > 1:
            raise expression.refuse("Join `in` to another comparison with `and` or `or`.")
        members = members_of(node.comparators[0])
        if not members or any(isinstance(member, ast.Name) for member in members):
            raise expression.refuse(
                "After `in`, list numbers or quoted classes, as in Site in ['A', 'B']."
            )
        children = [node.left, *members]
    for child in children:
        _check(expression, child)


def _check_call(expression: Expression, call: ast.Call) -> None:
    if not isinstance(call.func, ast.Name):
        raise expression.refuse("An operator such as * is missing before a bracket.")
    name = call.func.id.casefold()
    if name not in FUNCTIONS:
        remedy = suggest(name, FUNCTIONS)
        raise expression.refuse(f"There is no function `{call.func.id}`. {remedy} {_BACKTICKS}")
    if len(call.args) != FUNCTIONS[name]:
        arguments = "one argument" if FUNCTIONS[name] == 1 else "two arguments"
        raise expression.refuse(f"`{name}` takes {arguments}.")


def _check_exponent(expression: Expression, exponent: ast.expr) -> None:
    for node in ast.walk(exponent):
        number = node.value if isinstance(node, ast.Constant) else None
        if isinstance(node, ast.Pow) or (isinstance(number, float) and number > _LARGEST_EXPONENT):
            raise expression.refuse(
                f"An exponent may hold no number above {_LARGEST_EXPONENT}, and no other power."
            )


def is_membership(operator: ast.cmpop) -> bool:
    return isinstance(operator, ast.In | ast.NotIn)


def members_of(node: ast.expr) -> list[ast.expr]:
    """Return what is listed after `in`. Round brackets about a single member are no list."""
    return node.elts if isinstance(node, ast.List | ast.Tuple) else [node]


def _canonical(node: ast.AST) -> list[str]:
    """Return a tree as words. Unlike `ast.dump`, they do not depend on Python's version."""
    if isinstance(node, ast.Name):
        return [f"`{node.id}`"]
    if isinstance(node, ast.Constant):
        return [repr(node.value)]
    kind = "List" if isinstance(node, ast.Tuple) else type(node).__name__
    children = [word for child in ast.iter_child_nodes(node) for word in _canonical(child)]
    return [kind, "(", *children, ")"]
