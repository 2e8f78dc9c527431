"""The tables, one file each: columns and rules, inputs, version, and the function or SQL that builds it."""
