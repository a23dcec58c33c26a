"""One module per format, each with `NAME`, `matches(head)` and `read(source, options)`."""
