"""Elicits preferences: chooses questions, holds an interview, and saves its answers.

`targeted` chooses each question, with the help of `informative` and `telling` where answers may be
mistaken. `interview` runs the course of an interview, and `record` keeps its files. `respondent`
and `generators` simulate answers.
"""
