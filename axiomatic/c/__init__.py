"""C: `read` parses it, `lower` turns it into a program, and `edit` rewrites its text for repairs."""
