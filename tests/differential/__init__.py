"""Compares treeq with DuckDB on generated data and queries.

Each query is written twice, in treeq and in SQL over left joins, so none of treeq's checker is trusted.

`schema`, `functions` and `data` say what there is to ask about. `sources`, `expressions`, `measures`, `aggregates`,
`groups`, `periods` and `windows` each write one part of a query, and `selects` puts those together. `compare` runs them.
"""
