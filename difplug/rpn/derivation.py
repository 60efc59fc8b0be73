"""From the postfix of a formula to the postfix of its derivative, in one pass."""

from functools import reduce

from difplug.ir.nodes import Node, Variable, cone
from difplug.ir.rules import ROWS, Row
from difplug.ir.types import DOUBLE, Type, promoted
from difplug.rpn.algebra import Algebra
from difplug.rpn.postfix import Postfix, Token, check_size, equals, operand_heads, piece, postfix_of


def derivative(formula: Postfix, by: Node) -> Postfix:
    """`by` is a variable or an array element. Derive the result again for a higher order."""
    return _Derivation(formula, by).run()


class _Derivation:
    def __init__(self, formula: Postfix, by: Node) -> None:
        self.formula = formula
        self.by = by
        self.table = by.table
        self.algebra = Algebra(by.table)
        self.type = reduce(promoted, {t.type for t in formula if t.type.is_real}, DOUBLE)
        # A rule is read once, on stand-ins for the operands: the place of each, and the partials.
        self.stand_ins: dict[Node, int] = {}
        self.rules: dict[tuple[object, ...], list[Postfix]] = {}

    def run(self) -> Postfix:
        # The derivatives of the operands that still wait for their operator, and their total size.
        waiting: list[Postfix] = []
        size = 0
        for head, token in enumerate(self.formula):
            heads = operand_heads(self.formula, head)
            slopes = [waiting.pop() for _ in heads][::-1]
            size -= sum(map(len, slopes))
            waiting.append(self._chain(token, heads, slopes) if heads else self._of_leaf(token))
            check_size(size := size + len(waiting[-1]))
        return waiting.pop()

    def _of_leaf(self, token: Token) -> Postfix:
        node = token.value
        if token.op != "load" or node.value is not self.by.value:
            return self.algebra.number(0, self.type)
        pairs = zip(node.args, self.by.args, strict=True)
        same = reduce(Node.__and__, (a.apply("eq", b) for a, b in pairs), self.table.true)
        return postfix_of(same.choose(self.table.constant(1, self.type), 0))

    def _chain(self, token: Token, heads: list[int], slopes: list[Postfix]) -> Postfix:
        algebra, total = self.algebra, self.algebra.number(0, self.type)
        row = token.value if token.op == "call" else ROWS[token.op]
        if not (row.partials and token.type.is_real) or all(equals(s, 0) for s in slopes):
            return total
        rules = self._partials(row, token, heads)
        for place, (rule, slope) in enumerate(zip(rules, slopes, strict=True)):
            if not equals(slope, 0):
                partial = algebra.converted(self._filled(rule, heads), self.type)
                is_second_factor = token.op == "mul" and place
                factors = (partial, slope) if is_second_factor else (slope, partial)
                total = algebra.sum(total, algebra.product(*factors))
        return total

    def _partials(self, row: Row, token: Token, heads: list[int]) -> list[Postfix]:
        """The rules for powers and orders look at a constant, so such a one stands for itself."""
        given: list[Node | Type] = [
            operand.value
            if operand.op == "constant" and (row.op == "pow" or operand.type.is_integer)
            else operand.type
            for operand in (self.formula[head] for head in heads)
        ]
        key = (row, token.type, *given)
        if key not in self.rules:
            table = self.table
            args = [a if isinstance(a, Node) else table.load(Variable("", a)) for a in given]
            self.stand_ins |= {arg: place for place, arg in enumerate(args) if not arg.is_constant}
            if token.op == "convert":
                result = args[0].to(token.type)
            else:
                result = table.call(row, args) if token.op == "call" else table.apply(row.op, *args)
            assert row.partials
            partials = map(result.like, row.partials(result, *args))
            self.rules[key] = [
                postfix_of(_unguarded(partial) if row.guarded else partial) for partial in partials
            ]
        return self.rules[key]

    def _filled(self, rule: Postfix, heads: list[int]) -> Postfix:
        """The rule, with a copy of the operand's grasp for each stand-in."""
        stack: list[Postfix] = []
        for head, token in enumerate(rule):
            if token.grasp:
                args = [stack.pop() for _ in operand_heads(rule, head)][::-1]
                stack.append(self.algebra.apply(token, args))
            elif token.value in self.stand_ins:
                stack.append(piece(self.formula, heads[self.stand_ins[token.value]]))
            else:
                stack.append([token])
        return stack.pop()


def _unguarded(partial: Node) -> Node:
    """The partial where no operand is zero, which is the formula of the textbooks."""
    table, plain = partial.table, dict[Node, Node]()
    for node in cone([partial]):
        if node.op in ("eq", "ne"):
            plain[node] = table.false if node.op == "eq" else table.true
        else:
            plain[node] = table.rebuild(node, [plain[a] for a in node.args]) if node.args else node
    return plain[partial]
