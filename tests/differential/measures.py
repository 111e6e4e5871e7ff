"""Measures. One that uses others means what they would if they were written out in the query."""

from dataclasses import dataclass, replace

from .expressions import Writer
from .model import Aggregate, Call, Expr, Form, Source
from .schema import widened

MEASURE_DIGITS = 31
NESTED_MEASURES = 5


@dataclass(frozen=True)
class Part:
    """An aggregate of `x` over the elements of a node that meet a condition."""

    node: str
    call: str
    x: str
    where: str = "true"
    # Whether it has `over ()`.
    is_total: bool = False


@dataclass(frozen=True)
class Measure:
    name: str
    node: str
    definition: str
    kind: str
    parts: list[Part]
    # Its node, and those of all the measures in it.
    nodes: set[str]
    # Its value in SQL, with a `{}` for each part.
    formula: str = "{}"

    def declaration(self) -> str:
        return f"measure {self.name} on {self.node} = {self.definition}"


def simple(name: str, node: str, definition: str, kind: str, call: str, x: str) -> Measure:
    return Measure(name, node, definition, kind, [Part(node, call, x)], {node})


SIMPLE_MEASURES = [
    simple("revenue", "Sale", "sum(Units * Price)", "dec", "sum(x)", 'cast("Units" as decimal(38, 0)) * "Price"'),
    simple("sold", "Sale", "count(*)", "int", "count(x)", "1"),
    simple("buyers", "Sale", "count(distinct Buyer)", "int", "count(distinct x)", '"Buyer"'),
    simple("refund", "Return", "avg(Refund)", "approx", "avg(x)", '"Refund"'),
    simple("rent", "Shop", "sum(Rent)", "dec", "sum(x)", '"Rent"'),
    simple("outlets", "Shop", "count(*)", "int", "count(x)", "1"),
    simple("crowd", "City", "sum(coalesce(People, 1))", "int", "sum(x)", 'coalesce("People", 1)'),
    simple("dearest", "Item", "max(Price)", "dec", "max(x)", '"Price"'),
    simple("held", "Shop & Item", "sum(OnHand)", "int", "sum(x)", '"OnHand"'),
]
# Those that a window can carry along an order, and their values on no rows.
CARRIED = {"revenue": "null", "sold": "0"}


def write_measures(writer: Writer) -> list[Measure]:
    measures = list(SIMPLE_MEASURES)
    if Form.NESTED_MEASURES in writer.forms:
        for number in range(NESTED_MEASURES):
            measures.append(nested(writer, f"m{number}", measures))
    return measures


def is_readable(writer: Writer, measure: Measure, source: Source) -> bool:
    return all(source.leads_to(node) or writer.tables[node].leads_to(source.tq) for node in measure.nodes)


def nested(writer: Writer, name: str, earlier: list[Measure]) -> Measure:
    """Two earlier measures in one expression."""
    rng = writer.rng
    home = writer.tables[rng.choice(["Sale", "Shop", "Shop", "City"])]
    choices = [measure for measure in earlier if measure.kind != "approx" and is_readable(writer, measure, home)]
    left = operand(writer, rng.choice(choices))
    right = operand(writer, rng.choice(choices))
    kind = "dec" if "dec" in (left.kind, right.kind) else "int"
    form = rng.choice(["{} + {}", "{} - {}"])
    formula = form.format(widened(f"({left.formula})", kind), widened(f"({right.formula})", kind))
    definition = form.format(left.definition, right.definition)
    return Measure(
        name, home.tq, definition, kind, left.parts + right.parts, {home.tq} | left.nodes | right.nodes, formula
    )


def operand(writer: Writer, measure: Measure) -> Measure:
    """A use of a measure in another, perhaps with `filter` or `over`. Its definition is the text of that use."""
    text = measure.name
    parts = measure.parts
    if all(writer.tables[part.node].leads_to(measure.node) for part in parts):
        only = writer.maybe_condition(writer.tables[measure.node], 0.5)
        text += only.clause(" filter (where {})")
        parts = [replace(part, where=f"{part.where} and {only.sql}") for part in parts]
    if writer.chance(0.2):
        text += " over ()"
        parts = [replace(part, is_total=True) for part in parts]
    return replace(measure, definition=text, parts=parts)


def use_measure(writer: Writer, measure: Measure, source: Source) -> Aggregate:
    """A measure in a select, perhaps with `filter`, which is read at the finer of the two nodes."""
    at_home = measure in SIMPLE_MEASURES and not source.leads_to(measure.node)
    only = writer.maybe_condition(writer.tables[measure.node] if at_home else source, 0.3)
    if at_home:
        calls = [call_of(writer, replace(measure.parts[0], where=only.sql), source, "true")]
    else:
        calls = [call_of(writer, part, source, only.sql) for part in measure.parts]
    tq = measure.name + only.clause(" filter (where {})")
    value = Expr(tq, measure.formula, measure.kind, MEASURE_DIGITS, is_quantity=True)
    if measure.name in CARRIED:
        value = replace(value, carried_by="sum", when_empty=CARRIED[measure.name])
    return Aggregate(value, calls)


def call_of(writer: Writer, part: Part, source: Source, where: str) -> Call:
    """Each element of the part's node that belongs with one of the source's rows that meet `where`, once in a group."""
    home = writer.tables[part.node]
    if source.tq == part.node:
        here, there = source.order, home.order
    elif source.leads_to(part.node):
        here, there = [column.sql for column in source.link(part.node)], home.order
    else:
        here, there = source.order, [column.sql for column in home.link(source.tq)]
    element = {f"_element{place}": column for place, column in enumerate(home.order)}
    link = {f"_link{place}": column for place, column in enumerate(there)}
    columns = ", ".join(f"{column} as {name}" for name, column in (element | link).items())
    linked = " and ".join(f"{name} = {column}" for name, column in zip(link, here, strict=True))
    rows = (
        f"select distinct {{keys}} {', '.join(element)}, x from (from base where {where}) "
        f"join (select {columns}, {part.x} as x from {home.sql} where {part.where}) on {linked}"
    )
    return Call(rows, part.call, over=() if part.is_total else None)
