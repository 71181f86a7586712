"""A module for each row of the report, the cure, and the order in which they run."""
