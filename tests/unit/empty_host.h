/* SPDX-License-Identifier: GPL-2.0 */
/* The fixture of tests that start from a fake host with the module, and nothing running. */
#ifndef EMPTY_HOST_H
#define EMPTY_HOST_H

#include <kselftest_harness.h>

#include "run_command.h"

FIXTURE(host) {};

FIXTURE_SETUP(host)
{
	fake_host_enter();
	fake_module_load();
}

FIXTURE_TEARDOWN(host)
{
	scratch_leave();
}

#endif
