"""Running the same call here and in R, and comparing the answers stage by stage."""
