"""Trees as people write them: nested pairs, strings such as ((JPY.USD)_{1.5}.GBP)_{1.3}, and drawings."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from numbers import Integral, Real
from typing import Any

from copula_core.hac.tree import Node, Tree, join, leaves, nodes

# Any other name is written in double quotes, with JSON's escapes.
_BARE_NAME = r'[^\s.(){}"]+'
_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?"
_LEAF = re.compile(rf'\s*("(?:[^"\\]|\\.)*"|{_BARE_NAME})')
_OPEN, _DOT = re.compile(r"\s*\("), re.compile(r"\s*\.")
_CLOSE = re.compile(rf"\s*\)(?:_\{{\s*({_NUMBER})\s*\}}|_?({_NUMBER}))?")


def checked_names(names: Sequence[str] | None, dim: int | None = None) -> tuple[str, ...] | None:
    """Column names as a tuple: one for each column, all different."""
    if names is None:
        return None
    texts = tuple(map(str, names))
    if isinstance(names, str) or len(set(texts)) < len(texts) or dim not in (None, len(texts)):
        raise ValueError(f"Give a list with a different name for each of the tree's leaves, not {names!r}.")
    return texts


def read_tree(given: Any, names: Sequence[str] | None = None) -> Node:
    """A tree from a string or from nested (theta, children) pairs, holding each column exactly once."""
    names = checked_names(names)
    try:
        root = _Parser(given, names).parse() if isinstance(given, str) else _from_pairs(given, names)
    except RecursionError:
        raise ValueError("The tree is nested too deeply. Merge nodes whose thetas are close.") from None
    if not isinstance(root, Node):
        raise ValueError(f"A tree joins two or more columns, as in (1.5, [0, 1]), but got {given!r}.")

    counts = Counter(leaves(root))
    if repeated := [leaf for leaf, count in counts.items() if count > 1]:
        holder = [node for node in nodes(root) if leaves(node).count(repeated[0]) > 1][-1]
        raise ValueError(
            f"Leaf {_label(repeated[0], names)} is repeated in node {write(holder, names)}. "
            "Each column belongs in the tree once."
        )
    if missing := [leaf for leaf in range(len(names or counts)) if leaf not in counts]:
        raise ValueError(
            f"Leaf {_label(missing[0], names)} is missing from node {write(root, names)}. "
            "The tree must hold every column, counted from 0."
        )
    return root


def names_in(text: str) -> list[str]:
    """The leaves' names in a tree that is written without its thetas, from left to right."""
    return [json.loads(name) if name.startswith('"') else name for name in _LEAF.findall(text)]


def _from_pairs(given: Any, names: tuple[str, ...] | None) -> Tree:
    if isinstance(given, str):
        return _column(given, names)
    if isinstance(given, Integral) and not isinstance(given, bool):
        if int(given) < 0 or (names is not None and int(given) >= len(names)):
            raise ValueError(f"Leaf {given} is no column. Columns are counted from 0.")
        return int(given)
    match given:
        case (Real() as theta, [_, _, *_] as children) if not isinstance(theta, bool):
            return join([_from_pairs(child, names) for child in children], float(theta))
    raise ValueError(
        f"{given!r} is neither a column index nor a node. A node is (theta, [two or more children]), "
        "as in (1.3, [(1.5, [0, 2]), 1])."
    )


def _column(name: str, names: tuple[str, ...] | None) -> int:
    if names is not None and name in names:
        return names.index(name)
    if names is None and name.isascii() and name.isdigit():
        return int(name)
    remedy = f"The names are {list(names)}." if names else "Use column indices, or pass the columns' `names`."
    raise ValueError(f"The tree has the unknown leaf {name!r}. {remedy}")


class _Parser:
    """tree = leaf | "(" tree ("." tree)+ ")" [θ], where θ is written _{1.5}, _1.5 or 1.5."""

    def __init__(self, text: str, names: tuple[str, ...] | None) -> None:
        self.text, self.names, self.position = text, names, 0

    def parse(self) -> Tree:
        tree = self.tree()
        if self.text[self.position :].strip():
            raise self.error("the end")
        return tree

    def tree(self) -> Tree:
        if not self.take(_OPEN):
            return self.leaf()
        children = [self.tree()]
        while self.take(_DOT):
            children.append(self.tree())
        if len(children) < 2:
            raise self.error("a dot and a second child")
        if not (closed := self.take(_CLOSE)):
            raise self.error("a dot or a closing bracket")
        return join(children, float(closed[1] or closed[2] or math.nan))

    def leaf(self) -> int:
        if not (found := self.take(_LEAF)):
            raise self.error("a leaf or an opening bracket")
        try:
            name = json.loads(found[1]) if found[1].startswith('"') else found[1]
        except json.JSONDecodeError:
            raise self.error("the name before to use JSON's escapes") from None
        return _column(name, self.names)

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self.text, self.position):
            self.position = found.end()
        return found

    def error(self, expected: str) -> ValueError:
        return ValueError(
            f"Cannot read the tree {self.text!r}: at character {self.position + 1}, expected {expected}. "
            'Write it like ((0.2)_{1.5}.1)_{1.3}, with a name such as "BRK.B" in double quotes.'
        )


def write(tree: Tree, names: Sequence[str] | None = None, theta_format: str | None = None) -> str:
    """Write the string that `read_tree` reads. It omits θ without a `theta_format`; "" keeps every digit."""
    if not isinstance(tree, Node):
        return _label(tree, names)
    theta = "" if theta_format is None else f"_{{{tree.theta:{theta_format}}}}"
    return f"({'.'.join([write(child, names, theta_format) for child in tree.children])}){theta}"


def to_pairs(tree: Tree, pair: type[tuple] | type[list] = tuple) -> Any:
    """Nested (theta, [children]) pairs."""
    if not isinstance(tree, Node):
        return tree
    return pair((tree.theta, [to_pairs(child, pair) for child in tree.children]))


def draw(tree: Tree, names: Sequence[str] | None, captions: Iterator[str]) -> list[str]:
    """The lines of a drawing. `captions` has one for each node, in the order of `nodes`."""
    if not isinstance(tree, Node):
        return [_label(tree, names)]
    lines = [next(captions)]
    for place, child in enumerate(tree.children, 1):
        branch, trunk = ("└─ ", "   ") if place == len(tree.children) else ("├─ ", "│  ")
        first, *rest = draw(child, names, captions)
        lines += [branch + first, *(trunk + line for line in rest)]
    return lines


def _label(leaf: int, names: Sequence[str] | None) -> str:
    name = str(leaf) if names is None else names[leaf]
    if name.isprintable() and re.fullmatch(_BARE_NAME, name):
        return name
    return json.dumps(name, ensure_ascii=not name.isprintable())
