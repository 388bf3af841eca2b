"""The random finite element method in plane strain."""
