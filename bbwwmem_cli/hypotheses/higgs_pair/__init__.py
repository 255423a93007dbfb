"""The production of two Higgs bosons, and H → bb̄, whatever the other one decays to."""
