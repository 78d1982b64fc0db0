"""The one table reader: from bytes to cells, then headers, then a `Table`."""
