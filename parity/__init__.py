"""Agreement with R: one table of cases, checked against recorded answers or a live R."""
