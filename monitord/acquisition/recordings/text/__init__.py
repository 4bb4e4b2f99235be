"""Reads tables of samples from text files, as people and programs save them.

`source` decodes the file, `layout` finds its separator and heading, and `rows` turns its body into numbers.
`clock` finds the rate and `spacing` the gaps. `reader` puts these together.
"""
