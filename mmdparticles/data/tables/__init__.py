"""From the bytes of a table, in any format, to named columns; and from those to points."""
