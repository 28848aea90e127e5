"""Everything that reads or keeps data."""
