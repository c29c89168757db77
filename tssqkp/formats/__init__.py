"""One module a file format. docs/file-formats.md describes them."""
