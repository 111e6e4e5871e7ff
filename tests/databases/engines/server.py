"""What only a real PostgreSQL server can show: types, TLS, snapshots, failures and exports."""

import os
import socket
import subprocess
import threading
import time
import unittest
from typing import Any
from unittest import mock
from urllib.parse import urlsplit

import psycopg

from .cases import TreeqError, call
from .ways import new_database, written

TABLES = """
    CREATE SCHEMA "odd one";
    CREATE TYPE mood AS ENUM ('sad', 'happy');
    CREATE TABLE shops (shop int PRIMARY KEY, city text COLLATE "de-x-icu");
    CREATE TABLE sales (sale bigint PRIMARY KEY, shop int REFERENCES shops, amount numeric(8, 2));
    CREATE TABLE "odd one"."Kinds" (id uuid, m mood, n numeric, at timestamptz, r real, c char(3), d date, b bool);
    INSERT INTO shops VALUES (1, 'lyon'), (2, 'Wien');
    INSERT INTO sales VALUES (1, 1, 0.10), (2, 1, 0.20), (3, 2, 5), (4, NULL, 7);
    INSERT INTO "odd one"."Kinds" VALUES
        ('a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', 'sad', -1.125, '2024-01-01 01:00+02', 0.5, 'a', '1999-12-31', true),
        ('b0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', 'happy', 1e20, NULL, NULL, NULL, NULL, NULL);
    CREATE VIEW slow AS SELECT n, CASE WHEN n = 9000 THEN pg_sleep(1)::text END AS v FROM generate_series(1, 9999) n;
"""
TREES = """
    tree sales = Sale from postgres("URL", "sales") { Shop, Amount }
    tree shops = Shop from postgres("URL", "shops") { City }
"""
BY_CITY = TREES + "query by_city = select City, sum(Amount) as total from Sale\n"
CITIES = "City,total\nWien,5.00\nlyon,0.30\n,7.00\n"
SLOW = 'tree slow = N from postgres("URL", "slow") { V }\nquery early = select count(*), max(V) from N\n'
ENGINES = ["treeq", "database"]


class WithServer(unittest.TestCase):
    """Each test gets a new database."""

    def setUp(self) -> None:
        self.url = new_database()
        self.password = str(urlsplit(self.url).password)
        self.database = self.enterContext(psycopg.connect(self.url, autocommit=True))
        self.database.execute(TABLES)

    def command(self, verb: str, program: str, url: str | None, flags: tuple[str, ...]) -> list[str]:
        return [os.environ["TREEQ"], verb, str(written(program.replace("URL", url or self.url))), *flags]

    def treeq(self, program: str, *flags: str, url: str | None = None) -> str:
        return call(*self.command("run", program, url, ("--format=csv", *flags)))

    def assert_fails(self, said: str, program: str, *flags: str, url: str | None = None) -> None:
        with self.assertRaisesRegex(TreeqError, said) as raised:
            self.treeq(program, *flags, url=url)
        self.assertNotIn(self.password, str(raised.exception))

    def ask(self, query: str) -> list[Any]:
        return self.database.execute(query.encode()).fetchall()


class Server(WithServer):
    def meanwhile(self, statement: str) -> None:
        """Runs a statement once treeq is in the middle of the slow view, whose connection is `pid`."""

        def wait() -> None:
            sleeping = "FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_database()"
            deadline = time.monotonic() + 60
            while not (found := self.ask(f"SELECT pid {sleeping}")) and time.monotonic() < deadline:
                time.sleep(0.01)
            self.database.execute(statement.replace("pid", str(found[0][0])).encode())

        thread = threading.Thread(target=wait)
        thread.start()
        self.addCleanup(thread.join)

    def test_ordinary_types(self) -> None:
        program = 'tree k = Id from postgres("URL", "odd one.Kinds") { M, N, At, R, C, D, B }\n'
        program += "query q = select substr(Id, 1, 2) as i, M, N, At, R, C, D, B from Id order by M"
        rows = ["b0,happy,100000000000000000000.000,,,,,", "a0,sad,-1.125,2023-12-31 23:00:00,0.5,a,1999-12-31,true"]
        for engine in ENGINES:
            self.assertEqual(self.treeq(program, "--engine", engine).splitlines()[1:], rows)
        self.database.execute("""UPDATE "odd one"."Kinds" SET n = 'NaN' WHERE b""")
        self.assert_fails("column `n` holds NaN", program)

    def test_wrong_password_and_missing_table(self) -> None:
        self.assert_fails("password authentication failed", BY_CITY, url=self.url.replace("@", "x@"))
        self.assert_fails("(?s)has no table `sale`.*did you mean `sales`", BY_CITY.replace('"sales"', '"sale"'))

    def test_settings_come_from_where_libpq_takes_them(self) -> None:
        address = urlsplit(self.url)
        passwords = written(f"127.0.0.1:{address.port}:*:treeq:{self.password}\n")
        passwords.chmod(0o600)
        settings = {"PGPORT": str(address.port), "PGDATABASE": address.path[1:], "PGPASSFILE": str(passwords)}
        with mock.patch.dict(os.environ, settings):
            self.assertEqual(self.treeq(BY_CITY, url="postgres://treeq@127.0.0.1?client_encoding=utf8"), CITIES)
        with mock.patch.dict(os.environ, PGOPTIONS="-c search_path=nowhere"):
            self.assert_fails("has no table `sales`", BY_CITY)
        self.assert_fails("certificate", BY_CITY, url=self.url + "?sslrootcert=system")

    def test_a_view_has_one_numbering_and_narrow_numbers_have_room(self) -> None:
        self.database.execute("""
            CREATE DOMAIN small AS smallint;
            CREATE DOMAIN smaller AS small;
            CREATE TABLE t AS SELECT n, (-32769 + n)::smaller AS m FROM generate_series(1, 50) n;
            CREATE VIEW shuffled AS SELECT * FROM t ORDER BY random()
        """)
        program = 'tree a = Row() from postgres("URL", "shuffled") { N }\n'
        program += 'tree b = Row() from postgres("URL", "shuffled") { M }\n'
        self.assertEqual(self.treeq(program + "query q = select count(distinct N - M) as n from Row"), "n\n1\n")
        for engine in ENGINES:
            least = program + "query q = select max(abs(M)) as a, max(-M) as b from b"
            self.assertEqual(self.treeq(least, "--engine", engine), "a,b\n32768,32768\n")

    def test_a_lost_connection_gives_no_answer(self) -> None:
        for engine in ENGINES:
            self.meanwhile("SELECT pg_terminate_backend(pid)")
            command = self.command("run", BY_CITY + SLOW, None, ("--engine", engine))
            done = subprocess.run(command, capture_output=True, text=True, check=False)
            self.assertEqual((done.returncode, done.stdout), (1, ""))
            self.assertIn("was lost", done.stderr)
            self.assertNotIn(self.password, done.stderr)

    def test_all_trees_are_read_at_one_moment(self) -> None:
        for engine in ENGINES:
            self.database.execute("DELETE FROM sales WHERE sale = 5")
            self.meanwhile("INSERT INTO sales VALUES (5, 2, 100)")
            late = "query late = select sum(Amount) * (all, N, count) as v from Sale"
            self.assertIn("\n122987.70\n", self.treeq(TREES + SLOW + late, "--engine", engine, "--threads=1"))

    def test_a_silent_server_times_out(self) -> None:
        with socket.create_server(("127.0.0.1", 0)) as silent:
            url = f"postgres://treeq@127.0.0.1:{silent.getsockname()[1]}/none?connect_timeout=1"
            self.assert_fails("did not answer within 1 s", BY_CITY, url=url)

    def test_tls(self) -> None:
        self.database.execute("CREATE VIEW mine AS SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()")
        program = 'tree t = Row() from postgres("URL", "mine") { Ssl }\nquery q = select Ssl from Row'
        trusted = f"&sslrootcert={os.environ['TREEQ_TEST_CERTIFICATE']}"
        for mode in ["disable", "prefer", "require", f"verify-ca{trusted}", f"verify-full{trusted}"]:
            is_encrypted = self.treeq(program, url=f"{self.url}?sslmode={mode}") == "Ssl\ntrue\n"
            self.assertEqual(is_encrypted, mode != "disable")
        self.assert_fails("certificate", program, url=f"{self.url}?sslmode=verify-full")
        misnamed = self.url.replace("127.0.0.1", "localhost")
        self.assert_fails("certificate", program, url=f"{misnamed}?sslmode=verify-full{trusted}")

    def test_a_roll_up_is_kept_only_where_that_is_allowed(self) -> None:
        program = BY_CITY + "query top = select City, sum(Amount) as total from Sale order by total desc limit 1"
        tables = self.ask("SELECT count(*) FROM pg_class")
        for url, keeps in [(self.url, True), (f"{self.url}?options=-cdefault_transaction_read_only%3Don", False)]:
            command = self.command("run", program, url, ("--format=csv", "--engine=database", "--explain"))
            done = subprocess.run(command, capture_output=True, text=True, check=True)
            self.assertIn(CITIES, done.stdout)
            self.assertEqual("-- kept as" in done.stderr, keeps)
        self.assertEqual(self.ask("SELECT count(*) FROM pg_class"), tables)

    def test_infer_reads_the_catalogue(self) -> None:
        schema = call(os.environ["TREEQ"], "infer", self.url)
        self.assertNotIn(self.password, schema)
        program = written(schema + "\nquery q = select City, sum(Amount) as total from Sale")
        environment = {**os.environ, "PGPASSWORD": self.password}
        self.assertEqual(call(os.environ["TREEQ"], "run", program, "--format=csv", env=environment), CITIES)

    def test_export(self) -> None:
        program = BY_CITY + 'query noted = select Shop, City || "\'\\,""" as note from Shop'
        export = self.command("export", program, None, ("--to", self.url))
        self.database.execute("CREATE TABLE noted (mine int)")
        self.assertRaisesRegex(TreeqError, "add --replace", call, *export)
        self.assertEqual(self.ask("SELECT to_regclass('by_city'), to_regclass('treeq_columns')"), [(None, None)])
        call(*export, "--replace")
        self.assertEqual(self.ask("SELECT * FROM noted"), [(1, "lyon'\\,\""), (2, "Wien'\\,\"")])
        self.assertEqual(self.ask("SELECT col_description('by_city'::regclass, 2)"), [("sum(Amount)",)])
        self.assertEqual(self.ask("SELECT count(*) FROM treeq_columns"), [(4,)])
        clash = self.command("export", TREES + "query sales = Amount", None, ("--to", self.url, "--replace"))
        self.assertRaisesRegex(TreeqError, "a table that a tree reads", call, *clash)
