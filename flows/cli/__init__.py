"""The `portfolio` command. Commands import their libraries when called, so --help stays quick."""
