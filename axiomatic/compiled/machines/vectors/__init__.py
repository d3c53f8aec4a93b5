"""The vector instructions with which compilers copy, clear and fill memory. Floating-point arithmetic is refused."""
