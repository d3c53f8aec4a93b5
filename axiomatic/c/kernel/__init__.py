"""Says how a Linux source tree is read, with no configuration or build."""
