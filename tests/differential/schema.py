"""The tables that every seed has. Only their data and the types of their keys vary."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    name: str
    node: str
    keys: list[str]
    # Each edge's kind of value, or the node that it links to.
    edges: dict[str, str]


SALE_LINKS = {"Shop": "Shop", "Item": "Item", "Buyer": "Person", "Seller": "Person"}
SALE_NUMBERS = {"Units": "int", "Amount": "dec", "Big": "int", "Ratio": "float"}
SALE_DETAILS = {"Day": "date", "At": "time", "Note": "text", "Paid": "bool"}

# A table links only to itself and to earlier ones.
TABLES = [
    Table("cities", "City", ["City"], {"Country": "text", "People": "int"}),
    Table("shops", "Shop", ["Shop"], {"City": "City", "Rent": "dec", "Opened": "date"}),
    Table("items", "Item", ["Item"], {"Category": "text", "Price": "dec", "Pack": "int"}),
    Table("persons", "Person", ["Person"], {"Age": "int", "Name": "text", "Boss": "Person"}),
    Table("stock", "Shop & Item", ["Shop", "Item"], {"OnHand": "int"}),
    Table("returns", "Return", [], {"Shop": "Shop", "Item": "Item", "Back": "date", "Refund": "dec"}),
    Table("sales", "Sale", ["Sale"], SALE_LINKS | SALE_NUMBERS | SALE_DETAILS),
]
TABLE_OF = {table.node: table for table in TABLES}

# The columns whose numbers can be huge, and their most digits.
LARGE_COLUMNS = {"Units": 19, "Amount": 19, "Big": 25}
KEY_DIGITS = 19
USUAL_DIGITS = 6

NUMBERS = ["int", "dec"]
# The kinds that both engines compute to the last digit. The other one, `approx`, is only ever printed.
EXACT = [*NUMBERS, "float", "text", "bool", "date", "time"]


def widened(sql: str, kind: str) -> str:
    """A number as wide as treeq's. With one scale throughout, DuckDB drops no places."""
    return sql + {"int": "::hugeint", "dec": "::decimal(38, 3)"}.get(kind, "")


def declaration(table: Table, path: str, key_kinds: dict[str, str]) -> str:
    def typed(name: str, kind: str) -> str:
        if kind in TABLE_OF:
            return f"{name}: {key_kinds[kind]}" + ("" if kind == name else f" isa {kind}")
        return f"{name}: " + {"dec": "decimal(18, 2)", "time": "timestamp"}.get(kind, kind)

    root = " & ".join(typed(key, key) for key in table.keys) or f"{table.node}()"
    edges = ", ".join(typed(name, kind) for name, kind in table.edges.items())
    return f"tree {table.name} = {root} from '{path}' {{ {edges} }}"
