"""Random expressions at a source."""

from random import Random

from .functions import FUNCTIONS, LITERALS
from .model import ALWAYS, Condition, Expr, Source
from .schema import NUMBERS, widened
from .spellings import SPELLINGS

MOST_DIGITS = 29


class Writer:
    """What the writing of one file shares."""

    def __init__(self, rng: Random, forms: set[str], tables: dict[str, Source]) -> None:
        self.rng = rng
        self.forms = forms
        # By their nodes.
        self.tables = tables
        self._written: dict[tuple[str, str], list[Expr]] = {}

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def literal(self, kind: str) -> Expr:
        text = self.rng.choice(LITERALS[kind])
        return Expr(text, widened(text, kind), kind, len(text), reads_data=False)

    def expr(self, source: Source, kind: str, depth: int) -> Expr:
        """An expression of a kind. Earlier ones come back often, so that the queries have work to share."""
        earlier = self._written.setdefault((source.tq, kind), [])
        if earlier and self.chance(0.3):
            return self.rng.choice(earlier)
        if kind != "approx" and depth <= 0:
            columns = [column for column in source.columns if column.kind == kind]
            return self.rng.choice(columns) if columns else self.literal(kind)
        if kind == "bool" and source.link("Shop") and self.chance(0.15):
            return self._membership(source.link("Shop")[0], depth)
        call = self._call(source, kind, depth)
        if kind in NUMBERS and call.digits > MOST_DIGITS:
            return self.expr(source, kind, 0)
        earlier.append(call)
        return call

    def value(self, source: Source) -> Expr:
        """A column, or an expression that reads the data."""
        if self.chance(0.65):
            return self.rng.choice(source.columns[:3] if self.chance(0.33) else source.columns)
        value = self.expr(source, self.rng.choice(source.columns).kind, self.rng.choice([1, 1, 2]))
        return value if value.reads_data else self.value(source)

    def maybe_condition(self, source: Source, probability: float) -> Condition:
        if not self.chance(probability):
            return ALWAYS
        test = self.expr(source, "bool", self.rng.choice([1, 1, 2, 3]))
        return Condition(test.tq, test.sql)

    def _call(self, source: Source, kind: str, depth: int) -> Expr:
        at_hand = {column.kind for column in source.columns} | {"bool", kind}
        of_kind = [function for function in FUNCTIONS + SPELLINGS if function.result == kind]
        function = self.rng.choice([each for each in of_kind if each.arguments[0] in at_hand] or of_kind)
        arguments = []
        for place, wanted in enumerate(function.arguments):
            if place > 0 and wanted != "bool" and self.chance(0.6):
                arguments.append(self.literal(wanted))
            else:
                arguments.append(self.expr(source, wanted, depth - self.rng.choice([1, 1, 2])))
        digits = [argument.digits for argument in arguments]
        tq = function.tq.format(*(argument.tq for argument in arguments))
        sql = function.sql.format(*(f"({argument.sql})" for argument in arguments))
        # Some spellings leave an argument out.
        used = [argument for place, argument in enumerate(arguments) if f"{{{place}}}" in function.tq]
        return Expr(
            f"({tq})",
            f"({widened(f'({sql})', kind)})",
            kind,
            sum(digits) if "*" in function.tq else max(digits) + 1,
            reads_data=any(argument.reads_data for argument in used),
            may_be_node=any(argument.passes_node_to(kind) for argument in used),
        )

    def _membership(self, shop: Expr, depth: int) -> Expr:
        test = self.expr(self.tables["Shop"], "bool", depth - 1)
        # Each set, and what follows `select Shop from` for it.
        sets = [
            ("Shop", "shops"),
            ("Shop of returns", "returns"),
            (f"Shop[{test.tq}]", f"wide_shops where {test.sql}"),
            ("Shop except Shop of sales", "shops except select Shop from sales"),
            ("Shop of stock union Shop of returns", "stock union select Shop from returns"),
        ]
        tq, rest = self.rng.choice(sets)
        operator = self.rng.choice(["in", "not in"])
        members = f"from (select Shop from {rest}) where Shop is not null"
        sql = f"if({shop.sql} is null, null, {shop.sql} {operator} ({members}))"
        return Expr(f"({shop.tq} {operator} {tq})", sql, "bool")
