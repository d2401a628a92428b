"""FMU import: reading an FMI 2 or 3 archive, and running it in a child process.

`model.FmuModel` is the entry point. It inspects the file with `archive`, and talks through
`process` to the child process, whose program is `host`.
"""
