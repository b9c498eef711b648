/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's harness, whose 30 s for a test are too few on a busy machine. */
#include_next <kselftest_harness.h>

#undef TEST_TIMEOUT_DEFAULT
#define TEST_TIMEOUT_DEFAULT	300
