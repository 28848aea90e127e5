"""The DuckDB file: connections, migrations, queries and export."""
