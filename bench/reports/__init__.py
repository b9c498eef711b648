# SPDX-License-Identifier: GPL-2.0
"""For each module in sections/, the targets, tables and plots that its results make."""
