"""An export replaces only what no tree depends on, and never waits for itself."""

import psycopg

from .cases import TreeqError, call
from .server import ENGINES, WithServer

TABLES = """
    CREATE TABLE whole (y int, n int) PARTITION BY LIST (y);
    CREATE TABLE recent PARTITION OF whole FOR VALUES IN (2024) PARTITION BY LIST (n);
    CREATE TABLE leaf PARTITION OF recent DEFAULT;
    INSERT INTO whole VALUES (2024, 1), (2024, 2);
    CREATE TABLE parent (n int);
    CREATE TABLE heir () INHERITS (parent);
    INSERT INTO heir VALUES (3);
    CREATE VIEW over_whole AS SELECT n FROM whole;
    CREATE TABLE hidden AS SELECT 3 AS n;
    CREATE FUNCTION reveal() RETURNS SETOF int LANGUAGE plpgsql AS 'BEGIN RETURN QUERY SELECT n FROM hidden; END';
    CREATE VIEW over_function AS SELECT reveal() AS n;
"""


class Exports(WithServer):
    def export(self, table: str, query: str, *flags: str, to: str | None = None) -> None:
        program = f'tree t = R() from postgres("URL", "{table}") {{ n }}\nquery {query} = select sum(n) from R'
        call(*self.command("export", program, None, ("--replace", "--to", to or self.url, *flags)))

    def test_a_table_behind_a_source_is_kept(self) -> None:
        self.database.execute(TABLES)
        another_address = self.url.replace("127.0.0.1", "localhost")
        behind = [("whole", "leaf"), ("leaf", "whole"), ("parent", "heir"), ("over_whole", "recent")]
        for table, query in [*behind, ("over_function", "hidden")]:
            for engine in ENGINES:
                with self.subTest(table=table, engine=engine):
                    with self.assertRaisesRegex(TreeqError, "a table that a tree reads"):
                        self.export(table, query, "--engine", engine, to=another_address)
                    self.assertEqual(self.ask(f"SELECT sum(n) FROM {table}"), [(3,)])

    def test_its_own_readers_are_not_in_the_way(self) -> None:
        # Dropping a table locks those that its foreign keys refer to.
        self.database.execute("CREATE TABLE source (n int PRIMARY KEY); INSERT INTO source VALUES (4)")
        self.database.execute("CREATE TABLE total (n int REFERENCES source)")
        self.export("source", "total")
        self.assertEqual(self.ask("SELECT * FROM total"), [(4,)])

    def test_it_gives_way_to_another_session(self) -> None:
        self.database.execute("CREATE TABLE source AS SELECT 4 AS n; CREATE TABLE total AS SELECT 1 AS n")
        with psycopg.connect(self.url) as other:
            other.execute("SELECT * FROM total")
            with self.assertRaisesRegex(TreeqError, "`total` .* is in use by another session"):
                self.export("source", "total", to=f"{self.url}?options=-clock_timeout%3D1s")
        self.assertEqual(self.ask("SELECT * FROM total"), [(1,)])
