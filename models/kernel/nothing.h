// Stands in for the headers that have nothing to say here.
