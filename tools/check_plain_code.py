"""List the places where the source is not plain: `python tools/check_plain_code.py PATH...`.

These are the rules of docs/architecture.md that ruff cannot check. `make lint` runs this.
"""

import ast
import re
import sys
from collections.abc import Iterator
from pathlib import Path

# A docstring that opens with one of these leans on the name above it, or on the one before it.
_LEANING_START = re.compile(
    r"(It|Its|They|Their|Them|This|That|These|Those|And|Or|But|So|Of|As|By|Both|Likewise"
    r"|The same|The reverse|The rest)\b"
)
# Fewer words than this cannot say what a function does. A judgement.
_MIN_DOCSTRING_WORDS = 4
_SEQUENCE_LITERALS = (ast.List, ast.Tuple, ast.JoinedStr)
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)

Finding = tuple[int, str]  # a line's number, and what is wrong there


def findings(source: str) -> list[Finding]:
    """All that is not plain in the text of one module, in the order of its lines."""
    tree = ast.parse(source)
    found = list(_unexplained_constants(tree, source.splitlines()))
    for node in ast.walk(tree):
        found += _squeezed_statements(node)
        found += _weak_docstrings(node)
    return sorted(found)


def _squeezed_statements(node: ast.AST) -> Iterator[Finding]:
    """Several assignments on one line, a flag used as a factor, and one `if` inside another."""
    if isinstance(node, ast.Assign):
        if len(node.targets) > 1:
            yield node.lineno, "chained assignment: write one to a line"
        elif isinstance(node.targets[0], ast.Tuple) and isinstance(node.value, ast.Tuple):
            yield node.lineno, "several things assigned at once: write one to a line"
    is_product = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)
    if isinstance(node, ast.BinOp) and is_product and _has_flag_as_factor(node):
        yield node.lineno, "multiplied by a flag: use `if` (name a true count `..._count`)"
    if isinstance(node, ast.IfExp) and ast.IfExp in (type(node.body), type(node.orelse)):
        yield node.lineno, "nested conditional expression: use `if` statements"


def _has_flag_as_factor(product: ast.BinOp) -> bool:
    """Whether a product repeats a list or a text by anything but a count, or uses a bool."""
    for one, other in ((product.left, product.right), (product.right, product.left)):
        if re.match(r"not |bool\(", ast.unparse(one)):
            return True
        is_text = isinstance(one, ast.Constant) and isinstance(one.value, str | bytes)
        is_count = re.search(r"^\d+$|len\(|count|ndim", ast.unparse(other).lower())
        if (is_text or isinstance(one, _SEQUENCE_LITERALS)) and not is_count:
            return True
    return False


def _weak_docstrings(node: ast.AST) -> Iterator[Finding]:
    """The functions and classes of a module or a class whose docstrings do not stand alone."""
    if not isinstance(node, ast.Module | ast.ClassDef):
        return
    for member in node.body:
        if not isinstance(member, _DEFINITIONS):
            continue
        docstring = ast.get_docstring(member)
        is_overload = "overload" in map(ast.unparse, member.decorator_list)
        if docstring is None:
            if not (member.name.startswith("__") or is_overload):
                yield member.lineno, f"{member.name} has no docstring"
        elif _LEANING_START.match(docstring) or len(docstring.split()) < _MIN_DOCSTRING_WORDS:
            yield member.lineno, f"the docstring of {member.name} does not stand alone"


def _unexplained_constants(tree: ast.Module, lines: list[str]) -> Iterator[Finding]:
    """A module's numbers that have no comment above or beside them, for their unit and source."""
    for node in tree.body:
        if not isinstance(node, ast.Assign | ast.AnnAssign) or not _is_number(node.value):
            continue
        is_commented_above = lines[node.lineno - 2].startswith("#")
        is_commented_beside = "  # " in lines[node.lineno - 1]
        if not (is_commented_above or is_commented_beside):
            yield node.lineno, "a constant needs a comment, with its unit and where it came from"


def _is_number(node: ast.expr | None) -> bool:
    """Whether an expression is a number, arithmetic on one, or a tuple that holds one."""
    if isinstance(node, ast.Constant):
        return type(node.value) in (int, float)
    if isinstance(node, ast.UnaryOp):
        return _is_number(node.operand)
    if isinstance(node, ast.BinOp):
        return _is_number(node.left) or _is_number(node.right)
    return isinstance(node, ast.Tuple) and any(map(_is_number, node.elts))


def main() -> int:
    """Check the files and folders named on the command line. Give 1 if any is not plain."""
    count = 0
    for named in map(Path, sys.argv[1:]):
        for path in sorted(named.rglob("*.py")) if named.is_dir() else [named]:
            for line, message in findings(path.read_text("utf-8")):
                print(f"{path}:{line}: {message}")
                count += 1
    return 1 if count else 0


if __name__ == "__main__":
    sys.exit(main())
