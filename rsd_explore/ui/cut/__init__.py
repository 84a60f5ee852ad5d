"""Inside a cut: why one disjunctive cut raises the bound."""
