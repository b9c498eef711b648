// SPDX-License-Identifier: GPL-2.0
/* zpcapctl pause and resume: the switch for all reclaim on the host. */
#include "cmd/command.h"
#include "lib/client.h"
#include "lib/error.h"

static int run_pause(int argc, char **argv)
{
	static const struct option options[] = { { "for", required_argument, NULL, 'f' }, {} };
	__u32 seconds = 0;
	int option, err;

	while ((option = next_argument(argc, argv, "", options)) == 'f')
		if (pause_parse(optarg, &seconds))
			return error_context(-EINVAL, "--for");
	if (option)
		return option < 0 ? option : refuse_operand(argv);
	err = client_pause(seconds);
	if (err)
		return err;
	if (seconds)
		printf("All reclaim is paused for %s, or until 'zpcapctl resume'.\n",
		       span_text(seconds).text);
	else
		puts("All reclaim is paused until 'zpcapctl resume'.");
	return 0;
}

static int run_resume(int argc, char **argv)
{
	static const struct option options[] = { {} };
	int option = next_argument(argc, argv, "", options), err;
	struct host host = {};

	if (option)
		return option < 0 ? option : refuse_operand(argv);
	err = client_get_host(&host) ?: client_resume();
	if (!err)
		puts(host.stats.paused ? "Reclaim has resumed." : "Reclaim was not paused.");
	return err;
}

const struct command pause_command = {
	.name = "pause",
	.summary = "stop all reclaim on this host",
	.usage = "[--for TIME]",
	.help = "Stops all reclaim on this host until 'zpcapctl resume'. Limits, counts and ages\n"
		"are kept. A reload of the configuration does not end the pause.\n\n"
		"  --for TIME             resume after TIME, such as 90s, 10m or 2h; at most 30d\n",
	.run = run_pause,
};

const struct command resume_command = {
	.name = "resume",
	.summary = "end a pause",
	.usage = "",
	.help = "Ends a pause, if there is one, so that the limits act again.\n",
	.run = run_resume,
};
