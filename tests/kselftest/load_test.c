// SPDX-License-Identifier: GPL-2.0
/* Loads that must fail: with bad parameters, and on kernels that are not what the module expects. */
#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "lib/test.h"

static int unload_and_watch_log(void)
{
	int log = open("/dev/kmsg", O_RDONLY | O_NONBLOCK | O_CLOEXEC);

	module_unload();
	MUST(log >= 0 && lseek(log, 0, SEEK_END) >= 0);
	return log;
}

/* Since the last call, the module has logged one line, with @cause, and has left no trace. */
static bool failed_cleanly(int log, const char *cause)
{
	bool named = true;
	char record[2048];
	ssize_t length;
	int lines = 0;

	while ((length = read(log, record, sizeof(record) - 1)) > 0) {
		record[length] = '\0';
		if (!strstr(record, ";zpcap: ") || strstr(record, "taint"))
			continue;
		lines++;
		if (!strstr(record, cause)) {
			note("'%s' is not in: %s", cause, record);
			named = false;
		}
	}
	if (lines != 1)
		note("%d lines in the log for '%s'", lines, cause);
	return lines == 1 && named && !module_loaded() && !threads_count("zpcap_") &&
	       !rmap_is_probed() && !strstr(file_read("/sys/kernel/debug/kprobes/list"), "_rmap");
}

ZPCAP_TEST(bad_parameters_fail_the_load, 120)
{
	static const struct { const char *parameters, *cause; } bad[] = {
		{ "hook=uprobe", "kprobe|ftrace" },
		{ "scanners=17", "scanners must be" },
		{ "gap_ms=soon", "gap_ms must be" },
		{ "caps=" TEST_CGROUP "/web", "CGROUP:CAP" },
		{ "caps=" TEST_CGROUP "/web:512", "1 MiB" },
		{ "caps=" TEST_CGROUP "/web:99999999999999999999G", "too large" },
		{ "caps=" TEST_CGROUP "/web:8M," TEST_CGROUP "/gone:8M", "gone:8M': no such cgroup" },
	};
	int log = unload_and_watch_log();

	cgroup_create("web");
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++) {
		ASSERT_LT(module_try_load(bad[i].parameters), 0);
		EXPECT_TRUE(failed_cleanly(log, bad[i].cause));
	}
}

/* A copy of the module. Changing what it expects does as well as changing the kernel. */
struct image {
	char *start;
	size_t size;
};

static struct image copy_module(void)
{
	int fd = open(env_or("ZPCAP_KO", ""), O_RDONLY | O_CLOEXEC);
	struct stat file;
	char *start;

	if (fd < 0 || fstat(fd, &file))
		die("this test needs $ZPCAP_KO to name the module's file: %m");
	start = mmap(NULL, file.st_size, PROT_READ | PROT_WRITE, MAP_PRIVATE, fd, 0);
	MUST(start != MAP_FAILED);
	close(fd);
	return (struct image){ start, file.st_size };
}

/* Calls @change on each string of the image that ends as @ending does, with that ending. */
static struct image edit(struct image copy, const char *ending, void (*change)(char *found))
{
	char *found = copy.start, *end = copy.start + copy.size;
	size_t size = strlen(ending) + 1;
	int count = 0;

	for (; (found = memmem(found, end - found, ending, size)); found += size, count++)
		change(found);
	if (!count)
		die("the module has no string '%s'", ending);
	return copy;
}

static void misspell(char *name)
{
	name[strlen(name) - 1] = 'X';
}

static void change_last_argument(char *prototype)
{
	prototype[strlen(prototype) - 2] = ' ';
}

/* The list of tested series is the only string with this in it. */
static struct image for_another_series(void)
{
	struct image copy = copy_module();
	char *list = memmem(copy.start, copy.size, " 6.12 ", strlen(" 6.12 "));

	MUST(list);
	while (list[-1])
		list--;
	memset(list, ' ', strlen(list));
	return copy;
}

static struct image without_btf(struct image copy)
{
	return edit(copy, "__start_BTF", misspell);
}

static int load(struct image copy, const char *parameters)
{
	int error = syscall(SYS_init_module, copy.start, copy.size, parameters) ? -errno : 0;

	munmap(copy.start, copy.size);
	return error;
}

ZPCAP_TEST(a_missing_function_is_named, 90)
{
	int log = unload_and_watch_log();

	ASSERT_EQ(-EOPNOTSUPP, load(edit(copy_module(), "reclaim_pages", misspell), ""));
	EXPECT_TRUE(failed_cleanly(log, "no function reclaim_pageX()"));
	/* The reverse-map probes come before this one, and must be taken back. */
	ASSERT_EQ(-EOPNOTSUPP, load(edit(copy_module(), "mlock_folio", misspell), "hook=kprobe"));
	EXPECT_TRUE(failed_cleanly(log, "no function mlock_foliX()"));
	ASSERT_EQ(-EOPNOTSUPP, load(edit(copy_module(), "mlock_folio", misspell), "hook=ftrace"));
	EXPECT_TRUE(failed_cleanly(log, "no function mlock_foliX()"));
}

static void name_an_idle_function(char *name)
{
	memcpy(name, "kernel_halt", sizeof("kernel_halt"));
}

/* As on a kernel that has the function, and does the work by another. */
ZPCAP_TEST(a_kind_of_page_that_passes_no_probe_is_named, 120)
{
	static const struct { const char *function, *cause; } bypassed[] = {
		{ "folio_add_new_anon_rmap", "no probe saw an anonymous page being mapped" },
		{ "page_add_new_anon_rmap", "no probe saw an anonymous page being mapped" },
		{ "folio_add_file_rmap_ptes", "no probe saw a file's new page being mapped" },
		{ "page_add_file_rmap", "no probe saw a file's new page being mapped" },
		{ "folio_remove_rmap_ptes", "no probe saw an anonymous page being unmapped" },
		{ "page_remove_rmap", "no probe saw an anonymous page being unmapped" },
		{ "folio_remove_rmap_pmd", "no probe saw a huge page being unmapped" },
	};
	int log = unload_and_watch_log(), tried = 0;

	for (size_t i = 0; i < ARRAY_SIZE(bypassed); i++) {
		const char *function = bypassed[i].function;
		struct image copy = without_btf(copy_module());

		if (!memmem(copy.start, copy.size, function, strlen(function) + 1))
			continue;
		ASSERT_EQ(-EOPNOTSUPP, load(edit(copy, function, name_an_idle_function), ""));
		EXPECT_TRUE(failed_cleanly(log, bypassed[i].cause));
		tried++;
	}
	EXPECT_GE(tried, 3);
}

ZPCAP_TEST(a_process_with_locked_memory_and_no_huge_pages_can_load_it, 60)
{
	module_unload();
	MUST(!mlockall(MCL_FUTURE) && !prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0));
	EXPECT_EQ(0, load(copy_module(), ""));
	MUST(!munlockall() && !prctl(PR_SET_THP_DISABLE, 0, 0, 0, 0));
	module_unload();
}

/* These need a kernel with BTF. */
FIXTURE(btf) {};
ZPCAP_SANDBOX(btf)

ZPCAP_TEST_F(btf, a_changed_signature_is_named, 90)
{
	static const struct { const char *ending, *cause; } changes[] = {
		/* Bound, and in no installed header. */
		{ "(struct list_head *)", "reclaim_pages() has an unknown signature, unsigned long (" },
		/* Probed. */
		{ "(struct folio *, struct folio *)", "folio_migrate_flags() has an unknown signature" },
		/* A tracepoint. */
		{ "struct task_struct *, struct task_struct *)", "sched_process_fork() has an unknown" },
	};
	int log = unload_and_watch_log();

	for (size_t i = 0; i < ARRAY_SIZE(changes); i++) {
		struct image copy = edit(copy_module(), changes[i].ending, change_last_argument);

		/* The opt-in is no way round it. */
		ASSERT_EQ(-EOPNOTSUPP, load(copy, "allow_untested=1"));
		EXPECT_TRUE(failed_cleanly(log, changes[i].cause));
	}
}

ZPCAP_TEST_F(btf, an_untested_series_needs_the_opt_in, 60)
{
	int log = unload_and_watch_log();

	ASSERT_EQ(-EOPNOTSUPP, load(for_another_series(), ""));
	EXPECT_TRUE(failed_cleanly(log, "is untested: to try it, see allow_untested"));
	EXPECT_EQ(0, load(for_another_series(), "allow_untested=1"));
	module_unload();
}

ZPCAP_TEST(without_btf_only_a_tested_series_loads, 60)
{
	int log = unload_and_watch_log();

	ASSERT_EQ(-EOPNOTSUPP, load(without_btf(for_another_series()), "allow_untested=1"));
	EXPECT_TRUE(failed_cleanly(log, "no readable BTF"));
	EXPECT_EQ(0, load(without_btf(copy_module()), ""));
	module_unload();
}

ZPCAP_TEST_MAIN
