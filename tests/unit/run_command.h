/* SPDX-License-Identifier: GPL-2.0 */
/* Runs subcommands as processes of their own, in a fake host. */
#ifndef RUN_COMMAND_H
#define RUN_COMMAND_H

#include <fcntl.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "cmd/command.h"
#include "fake_host.h"
#include "fake_module.h"
#include "lib/file.h"

#define PATIENCE_SECONDS 20

/* Both outputs go to the file @log. */
static inline pid_t start_command(const char *log, const struct command *command, const char **words)
{
	int fd = open(log, O_WRONLY | O_CREAT | O_TRUNC | O_APPEND, 0600), count = 0;
	pid_t pid;

	fflush(NULL);
	pid = fork();
	if (pid) {
		close(fd);
		return pid;
	}
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	dup2(fd, STDOUT_FILENO);
	dup2(fd, STDERR_FILENO);
	while (words[count])
		count++;
	/* The harness has used getopt(), which takes its ordering from the first call. */
	optind = 0;
	assert(getopt(1, (char **)words, "-") == -1);
	_exit(command->run(count, (char **)words) || flush_output() ? error_report() : 0);
}

static inline int finish_command(pid_t pid)
{
	int status;

	return waitpid(pid, &status, 0) == pid && WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

#define START(log, name, ...) \
	start_command(log, &name##_command, (const char *[]){ #name, ##__VA_ARGS__, NULL })

/* Gives the exit status. said() looks at the output. */
#define RUN(name, ...) finish_command(START("output", name, ##__VA_ARGS__))

static inline const char *content_of(const char *file)
{
	static char content[65536];
	int fd = open(file, O_RDONLY);
	ssize_t length = read(fd, content, sizeof(content) - 1);

	content[length > 0 ? length : 0] = '\0';
	close(fd);
	return content;
}

static inline int count_in(const char *file, const char *wanted)
{
	int count = 0;

	for (const char *at = content_of(file); (at = strstr(at, wanted)); at++)
		count++;
	return count;
}

static inline bool has_metric(const char *sample)
{
	return !RUN(metrics) && count_in("output", text("\nzpcap_%s\n", sample));
}

static inline bool said(const char *wanted)
{
	if (count_in("output", wanted))
		return true;
	fprintf(stderr, "no '%s' in:\n%s\n", wanted, content_of("output"));
	return false;
}

#define SOON(condition) ({							\
	__u64 deadline = now_ns() + PATIENCE_SECONDS * NS_PER_SECOND;		\
	bool holds;								\
										\
	while (!(holds = (condition)) && now_ns() < deadline)			\
		sleep_until(now_ns() + 5 * NS_PER_MS);				\
	holds;									\
})

static inline void configure(const char *content)
{
	put_file("etc/zpcap.conf", content);
}

#endif
