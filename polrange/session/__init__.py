"""Where a configuration becomes open instruments, real or emulated, and `acquire` runs on them."""
