"""Times treeq beside DuckDB, Polars, DataFusion and ClickHouse, and checks its answers."""
