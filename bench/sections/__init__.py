# SPDX-License-Identifier: GPL-2.0
"""
The benchmark's sections, those with targets first.

To add one, write sections/NAME.py with a list SECTIONS (see harness/section.py),
write reports/NAME.py with a function report() (see harness/report.py), and name it here.
"""

MODULES = ["warm", "programs", "auto", "total", "scanner", "hooks", "scale", "stream", "refused",
           "neighbour", "policy"]
