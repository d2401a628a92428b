"""Tolerant parsing of CSV and xlsx tables, as services publish them and spreadsheets re-save them.

`archive` extracts text from a file, `header` finds the column names, `table` reads the cells and
`clock` parses timestamps. The readers in `heatloop.series.formats` build on these.
"""
