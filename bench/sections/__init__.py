# SPDX-License-Identifier: GPL-2.0
"""
The benchmark's sections. The demo is first, as it needs a guest in which nothing has run.

To add one, write sections/NAME.py with a list SECTIONS (see harness/section.py),
write reports/NAME.py with a function report() (see harness/report.py), place its blocks
in reports/template.md, and name it here.
"""

MODULES = ["demo", "warm", "programs", "auto", "total", "scanner", "hooks", "scale", "size",
           "large", "huge", "harm", "stream", "refused", "neighbour", "policy", "services",
           "density", "watch"]
