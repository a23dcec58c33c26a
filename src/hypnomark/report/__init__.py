"""The study's report: one self-contained HTML page that holds no individual's data."""

from hypnomark.report.content import ModelSection, StudyReport
from hypnomark.report.page import render

__all__ = ["ModelSection", "StudyReport", "render"]
