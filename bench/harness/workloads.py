"""Query files, with the SQL that says the same thing."""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path

FOLDER = Path(__file__).parent.parent / "workloads"


@dataclass(frozen=True)
class Workload:
    path: Path
    sql: dict[str, str]

    @property
    def name(self) -> str:
        return self.path.stem


def load(name: str) -> Workload:
    path = FOLDER / f"{name}.tq"
    _, *parts = re.split(r"^query (\w+)", path.read_text(), flags=re.MULTILINE)
    sql = [" ".join(re.findall(r"^#sql (.*)", body, flags=re.MULTILINE)) for body in parts[1::2]]
    # A query with no SQL is a step of another.
    return Workload(path, {name: text for name, text in zip(parts[::2], sql, strict=True) if text})


def dashboards() -> list[Workload]:
    return [load(name) for name in ("dashboard", "shipping", "pricing")]


def over_csv(workload: Workload, folder: Path) -> Workload:
    """A copy in `folder` whose trees read CSV files."""
    (folder / "schema.tq").write_text((FOLDER / "schema.tq").read_text().replace(".parquet", ".csv"))
    copy = folder / workload.path.name
    copy.write_text(workload.path.read_text())
    return Workload(copy, workload.sql)


def hard_to_compile(folder: Path) -> dict[str, Path]:
    """Files that would make a careless optimiser blow up. They read the TPC-H files, or none."""
    keys = [
        *("year(OrderDate)", "month(OrderDate)", "year(ShipDate)", "Segment", "Priority", "Status", "ShipMode"),
        *("Customer.Nation.Name", "Customer.Region.Name", "Supplier.Nation.Name", "Supplier.Region.Name"),
        *("Maker", "Brand", "Type", "Size", "Container", "ShipInstruct", "ReturnFlag", "LineStatus", "Tax"),
    ]
    measures = itertools.cycle(["revenue", "sum(Quantity), count(*)", "avg(Discount)", "max(Price), revenue"])
    filters = itertools.cycle(["", "", ' where ShipDate >= "1995-01-01"', "", ' where Segment = "BUILDING"'])
    groupings = [*itertools.combinations(keys, 1), *itertools.combinations(keys, 2), *itertools.combinations(keys, 3)]
    many = [
        f"query t{number} = select {', '.join(grouping)}, {next(measures)} from Line{next(filters)}"
        for number, grouping in enumerate(groupings[:240])
    ]
    wide = [f"query w{count} = select {', '.join(keys[:count])}, revenue from Line" for count in (20, 10, 1)]

    columns = [f"N{level}" for level in range(11)]
    chain = folder / "chain.csv"
    rows = [",".join(str(row >> level) for level in range(11)) + f",{row % 7}" for row in range(4096)]
    chain.write_text("\n".join([",".join([*columns, "Amount"]), *rows, ""]))
    long = [f'tree chain = N0 from "{chain}" {{ Amount, {" { ".join(columns[1:])}{" }" * 10}']
    long += [f"query by_{node} = select {node}, sum(Amount) from N0" for node in columns[1:]]

    trees = [f'tree t{step} = N{step}(N0) from "{chain}" {{ N{step + 1}(N1) }}' for step in range(300)]
    trees += [f"query from_{step} = select N300, count(*) from N{step}" for step in range(300)]

    schema = f'import "{FOLDER / "schema.tq"}"'
    files = {"240 queries": [schema, *many], "twenty-key pairing": [schema, *wide], "ten-edge path": long}
    files["300 chained trees"] = trees
    paths = {title: folder / f"{title.replace(' ', '-')}.tq" for title in files}
    for title, lines in files.items():
        paths[title].write_text("\n".join(lines) + "\n")
    return paths
