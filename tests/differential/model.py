"""The parts of a query, each in both languages."""

from dataclasses import dataclass
from enum import StrEnum

from .schema import NUMBERS, USUAL_DIGITS

# A sum has at most this many digits more than its terms.
SUM_DIGITS = 6


class Form(StrEnum):
    """The forms that a run can do without."""

    NESTED_MEASURES = "nested-measures"
    PREVIOUS_OF_GROUPS = "previous-of-groups"
    PREVIOUS_OF_ROWS = "previous-of-rows"
    PREVIOUS_FROM_QUERY = "previous-from-query"
    FROM_QUERY = "from-query"


@dataclass(frozen=True)
class Expr:
    tq: str
    sql: str
    kind: str
    # A bound that keeps products and their sums within 38 digits.
    digits: int = USUAL_DIGITS
    reads_data: bool = True
    # The node whose key it is.
    node: str = ""
    # Whether it is computed from a key, as `max(Shop)` is, and so may be a second path to that node in an answer.
    may_be_node: bool = False
    # The node whose number it is, for `per`.
    owner: str = ""
    # Whether `sum` takes it. An identifier is refused.
    is_quantity: bool = False
    # The step of `previous` along it: a unit of the calendar, or `number`.
    period: str = ""
    # For an aggregate that a window can carry along an order: the SQL aggregate that does so, and its value on no rows.
    carried_by: str = ""
    when_empty: str = "null"

    def passes_node_to(self, kind: str) -> bool:
        return self.kind == kind and (bool(self.node) or self.may_be_node)

    def can_be_summed(self) -> bool:
        return self.is_quantity and self.kind in NUMBERS and self.digits + SUM_DIGITS < 38


@dataclass
class Source:
    """What a select reads: a relation with a column for each name that can be read there."""

    tq: str
    sql: str
    # The SQL of the columns that order its rows.
    order: list[str]
    columns: list[Expr]
    # The numbers that can be summed with no `per`.
    own: list[Expr]
    # The columns that tell its rows apart, if it has such.
    key: list[Expr]
    is_answer: bool = False
    # Whether some parts of `key` may follow from others, as in an answer that groups another answer.
    has_loose_key: bool = False

    def named(self, name: str) -> Expr | None:
        return next((column for column in self.columns if column.tq == name), None)

    def link(self, node: str) -> list[Expr]:
        """The columns that hold a node's key, if just one path leads there."""
        if any(column.may_be_node for column in self.columns):
            return []
        link = []
        for factor in node.split(" & "):
            paths = [column for column in self.columns if column.node == factor]
            if len(paths) != 1:
                return []
            link += paths
        return link

    def leads_to(self, node: str) -> bool:
        return self.tq == node or bool(self.link(node))


@dataclass(frozen=True)
class Condition:
    tq: str
    sql: str

    def clause(self, form: str) -> str:
        return form.format(self.tq) if self.tq else ""


ALWAYS = Condition("", "true")


@dataclass(frozen=True)
class Call:
    """One aggregate in SQL, which is joined to the groups of a select."""

    # A select of `{keys}` and `x` from `base`, which is the source's rows with their keys.
    rows: str
    # An aggregate of `x`.
    sql: str
    # The places of the keys that it is grouped by, if not all.
    over: tuple[int, ...] | None = None
    # For `previous` and `next`: what moves the first key, such as `- 1`.
    shift: str = ""


@dataclass(frozen=True)
class Aggregate:
    # Its SQL has a `{}` for each call.
    value: Expr
    calls: list[Call]


@dataclass(frozen=True)
class Rows:
    """The rows of a select, before its windows, its order and its limit."""

    items: list[Expr]
    # The items that name a row, and the values that a window may take.
    keys: list[Expr]
    values: list[Expr]
    sql: str
    # The SQL of the columns that order the rows.
    order: list[str]
    # The items that are the answer's whole key, if they are.
    whole_key: list[Expr]
    # What follows `where` in treeq, and what that asks of `sql`.
    clauses: str = ""
    having: str = "true"
    # How many of the first items have to end the `order by`, since the rows have no known order without.
    ordering_items: int = 0


@dataclass(frozen=True)
class Query:
    name: str
    tq: str
    # Its last column, `_n`, numbers the rows.
    sql: str
    columns: list[Expr]
    key: list[Expr]
