"""Users' own models: a function, a `Model` of theirs, or a skfolio optimiser."""
