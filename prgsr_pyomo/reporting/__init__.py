"""Putting results into words and pictures.

- Summaries: summaries.py picks one of the *_summary.py files, and text.py lays it out.
- `check`: check.py fills in the `Diagnosis` of diagnosis.py.
- The report: report.py writes the `Findings` of findings.py. first_page.py, choice_page.py and
  chart.py make the client's page, resampling.py weighs the sample, and audit.py keeps the record.
- Plots: plots.py, decision_plots.py and sweep_plot.py, in the style of plot_style.py.
- Shared: digits.py rounds amounts, wording.py says what a figure means, and question_wording.py
  words the questions.
"""
