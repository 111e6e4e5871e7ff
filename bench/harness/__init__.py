"""Times treeq beside DuckDB, Polars and DataFusion, and checks its answers."""
