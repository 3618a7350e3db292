"""The browser page and the report."""
