"""Using this machine: its memory, its cores, and compiling for it."""
