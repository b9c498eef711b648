// SPDX-License-Identifier: GPL-2.0
/* zpcap-agent: the part of the Helm chart's pod that has the network, and no privilege. */
#include <getopt.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>

#include "api.h"
#include "events.h"
#include "follow.h"
#include "leave.h"
#include "lib/error.h"
#include "lib/root.h"
#include "pods.h"
#include "serve.h"

#define TICK_MS 500

static const char usage[] =
	"Usage: zpcap-agent --node NAME --pod-uid UID --address IP [--port PORT] [--root DIRECTORY]\n\n"
	"Hands the annotations of a node's pods to zpcapctl, posts its complaints as events, and\n"
	"serves its metrics, by default on port 9473. UID is that of the pod that this runs in.\n"
	"With --root, all files are below DIRECTORY.\n";

struct options {
	const char *node, *pod_uid, *address, *port;
};

static int parse_options(int argc, char **argv, struct options *given)
{
	static const struct option options[] = {
		{ "node", required_argument, NULL, 'n' },
		{ "pod-uid", required_argument, NULL, 'u' },
		{ "address", required_argument, NULL, 'a' },
		{ "port", required_argument, NULL, 'p' },
		{ "root", required_argument, NULL, 'r' },
		{ "help", no_argument, NULL, 'h' },
		{}
	};
	int option;

	while ((option = getopt_long(argc, argv, "", options, NULL)) != -1) {
		switch (option) {
		case 'n':
			given->node = optarg;
			break;
		case 'u':
			given->pod_uid = optarg;
			break;
		case 'a':
			given->address = optarg;
			break;
		case 'p':
			given->port = optarg;
			break;
		case 'r':
			root_use(optarg);
			break;
		case 'h':
			fputs(usage, stdout);
			exit(0);
		default:
			return refuse("see 'zpcap-agent --help'");
		}
	}
	if (optind < argc)
		return refuse("unexpected argument '%s': see 'zpcap-agent --help'", argv[optind]);
	if (!*given->node || !*given->pod_uid || !*given->address)
		return refuse("give --node, --pod-uid and --address: see 'zpcap-agent --help'");
	return 0;
}

static int open_signals(void)
{
	sigset_t wanted;
	int fd;

	signal(SIGPIPE, SIG_IGN);
	sigemptyset(&wanted);
	sigaddset(&wanted, SIGINT);
	sigaddset(&wanted, SIGTERM);
	sigprocmask(SIG_BLOCK, &wanted, NULL);
	fd = signalfd(-1, &wanted, SFD_CLOEXEC);
	return fd < 0 ? fail(errno, "cannot wait for signals: %s", strerror(errno)) : fd;
}

static void save_pods(void)
{
	static bool is_failing;
	bool failed = pods_save();

	if (failed && !is_failing)
		notice("%s", error_text());
	is_failing = failed;
}

static void run_until_signal(int signals, int clients)
{
	struct curl_waitfd others[] = {
		{ signals, CURL_WAIT_POLLIN, 0 },
		{ clients, CURL_WAIT_POLLIN, 0 },
	};

	while (!others[0].revents) {
		follow_step();
		save_pods();
		events_step();
		api_run(others, ARRAY_SIZE(others), serve_step(TICK_MS));
	}
}

int main(int argc, char **argv)
{
	struct options options = { "", "", "", "9473" };
	int signals = open_signals(), clients;

	program_name = "zpcap-agent";
	if (signals < 0 || parse_options(argc, argv, &options) || api_open())
		return error_report();
	clients = serve_open(options.address, options.port);
	if (clients < 0)
		return error_report();
	leave_open();
	follow_open(options.node, options.pod_uid);
	events_open(options.node);

	run_until_signal(signals, clients);

	serve_close();
	events_close();
	pods_close(leave_find_out());
	follow_close();
	api_close();
	return 0;
}
