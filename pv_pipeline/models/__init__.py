"""The tables, one file each: columns and rules, inputs, and the function or SQL that builds it."""
