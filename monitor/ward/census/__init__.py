"""Who is in which bed: identifiers, ADT and moves."""
