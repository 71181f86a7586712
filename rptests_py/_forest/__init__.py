"""A regression forest with the rules of R's randomForest."""
