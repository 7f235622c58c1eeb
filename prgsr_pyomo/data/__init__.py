"""This package turns files and DataFrames into scenarios of a loss and answers to questions.

`reader` makes a `Table` of any source. From a table, `prospect` and `columns` take losses, by way
of `scenarios`, and `questionnaire` takes answers, by way of `answers` and `trials`.

A table that may mean something other than what was read is refused. `loss_checks`,
`answer_checks` and `units` raise such doubts, and `account` records how each table was read.
docs/formats.md describes the formats.
"""
