"""Reads tables of samples from text files, as people and programs save them.

`source` decodes the file, `layout` finds its separator and heading, `rows` turns its body into numbers, and
`reader` puts these together. `table`, which workbooks and parquet share, gets the rate from `clock` and the
gaps from `spacing`.
"""
