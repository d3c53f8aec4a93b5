"""Relations as bit matrices, and the graph of operators over them that a model is."""
