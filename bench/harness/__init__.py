# SPDX-License-Identifier: GPL-2.0
"""What the benchmark's sections share: running them, and reporting on them."""
