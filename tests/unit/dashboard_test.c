// SPDX-License-Identifier: GPL-2.0
/*
 * Each query of the Grafana dashboard, asked of a real Prometheus on loopback. Its data is what
 * `zpcapctl metrics` printed for a fake module, at five times.
 */
#include <arpa/inet.h>
#include <jansson.h>
#include <sys/socket.h>
#include <time.h>

#include "empty_host.h"

#define SCRAPES		5
#define SCRAPE_SECONDS	15
#define WEB		"/system.slice/web.service"

static char server[32];
static time_t last_scrape;

/* Both outputs go to the file @log. */
static pid_t spawn(const char *log, const char *const *words)
{
	pid_t pid;

	fflush(NULL);
	pid = fork();
	if (pid)
		return pid;
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	assert(freopen(log, "w", stdout) && dup2(STDOUT_FILENO, STDERR_FILENO) >= 0);
	execvp(words[0], (char *const *)words);
	perror(words[0]);
	_exit(127);
}

#define SPAWN(log, ...)	spawn(log, (const char *[]){ __VA_ARGS__, NULL })
#define PROMTOOL(...)	finish_command(SPAWN("output", "promtool", __VA_ARGS__))

static void make_figures(unsigned int scrape)
{
	struct zpcap_stats *stats = stats_of(WEB);

	stats->has_total = true;
	stats->total_bytes = 32 * MIB;
	stats->resident_bytes = 16 * MIB;
	stats->saved_bytes = 6 * MIB;
	stats->watch_period_seconds = 1;
	stats->idle_limit_seconds = 120;
	stats->idle_reason = ZPCAP_REASON_INCOMPRESSIBLE;
	stats->state = ZPCAP_STATE_STUCK;
	stats->reason = ZPCAP_REASON_KHUGEPAGED;
	stats->refault_pages = 30ULL * scrape;
	module->host.saved_bytes = 6 * MIB;
	module->host.paused = true;
	put_file("cgroup" WEB "/memory.pressure", text("some total=%u\n", 3750000 * scrape));
}

/* Adds the labels and the time that a scrape would. */
static void record_scrape(FILE *out, time_t when)
{
	char *copy = must(strdup(content_of("output"))), *rest = copy, *line;

	while ((line = strsep(&rest, "\n"))) {
		int name = strcspn(line, "{ ");

		if (*line && *line != '#')
			fprintf(out, "%.*s{instance=\"a:9100\",job=\"node\"%s%s %ld\n", name, line,
				line[name] == '{' ? "," : "} ", line + name + 1, (long)when);
	}
	free(copy);
}

static void record_history(void)
{
	FILE *out = must(fopen("history", "we"));

	make_cgroup(WEB, "max");
	assert(!RUN(set, WEB, "8M", "--total-max", "64M", "--idle-max", "auto"));
	last_scrape = time(NULL) - 60;
	for (int scrape = 1; scrape <= SCRAPES; scrape++) {
		make_figures(scrape);
		assert(!RUN(metrics));
		record_scrape(out, last_scrape - (time_t)(SCRAPES - scrape) * SCRAPE_SECONDS);
		assert(!fflush(out));
	}
	fputs("# EOF\n", out);
	fclose(out);
}

/* The socket stays bound, so the kernel gives its port to nobody who does not ask for it. */
static int reserve_port(void)
{
	struct sockaddr_in address = { .sin_family = AF_INET, .sin_addr = { htonl(INADDR_LOOPBACK) } };
	int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), on = 1;
	socklen_t size = sizeof(address);

	assert(fd >= 0 && !setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) &&
	       !bind(fd, (struct sockaddr *)&address, size) &&
	       !getsockname(fd, (struct sockaddr *)&address, &size));
	return ntohs(address.sin_port);
}

static pid_t start_prometheus(void)
{
	int port = reserve_port();

	SET_TEXT(server, "http://127.0.0.1:%d", port);
	put_file("prometheus.yml", "{}\n");
	return SPAWN("journal", "prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data",
		     text("--web.listen-address=127.0.0.1:%d", port));
}

/* Fills the variables in, as Grafana would. */
static const char *expand(const char *query)
{
	static const char *const values[][2] = {
		{ "$instance", "a:9100" }, { "$cgroup", ".*" }, { "$__rate_interval", "1m" },
	};
	const char *at;

	for (size_t i = 0; i < ARRAY_SIZE(values); i++)
		while ((at = strstr(query, values[i][0])))
			query = text("%.*s%s%s", (int)(at - query), query, values[i][1],
				     at + strlen(values[i][0]));
	return query;
}

static bool has_data(const char *query)
{
	if (!PROMTOOL("query", "instant", text("--time=%ld", (long)last_scrape), server, expand(query)) &&
	    said(" => "))
		return true;
	fprintf(stderr, "no data for %s:\n%s\n", query, content_of("output"));
	return false;
}

static const char *member(const json_t *object, const char *key)
{
	return json_string_value(json_object_get(object, key)) ?: "";
}

/* The figures that make_figures() must give. */
static bool is_right(const char *title)
{
	static const char *const values[][2] = {
		{ "RAM saved now", "6291456" }, { "Worst stall", "0.25" }, { "Refaults", "2" },
		{ "Cgroups stuck or hot", "1" }, { "Hosts not reclaiming", "1" },
		{ "Idle limit in force", "120" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(values); i++)
		if (!strcmp(title, values[i][0]))
			return said(text(" => %s @", values[i][1]));
	return true;
}

/* Each {{label}} of a legend is in the answer. */
static bool has_labels(const char *legend)
{
	for (; (legend = strstr(legend, "{{")); legend += 2)
		if (!said(text("%.*s=\"", (int)strcspn(legend + 2, "}"), legend + 2)))
			return false;
	return true;
}

/* "label_values(SERIES, LABEL)" */
static bool has_choices(const char *query)
{
	const char *series = strchr(query, '(') + 1, *label = strrchr(query, ' ') + 1;

	return has_data(text("%.*s", (int)(label - series - 2), series)) &&
	       said(text("%.*s=\"", (int)strcspn(label, ")"), label));
}

TEST_F_TIMEOUT(host, every_query_finds_data, 120)
{
	json_t *dashboard = json_load_file(source_file("packaging/grafana/zpcap.dashboard.json"), 0, NULL);
	json_t *variables = json_object_get(json_object_get(dashboard, "templating"), "list");
	json_t *panels = json_object_get(dashboard, "panels"), *item, *target;
	pid_t prometheus;
	size_t i, j;

	ASSERT_TRUE(json_array_size(panels) && json_array_size(variables));
	record_history();
	ASSERT_EQ(0, PROMTOOL("tsdb", "create-blocks-from", "openmetrics", "history", "data"));
	prometheus = start_prometheus();
	ASSERT_TRUE(SOON(count_in("journal", "Server is ready")));

	json_array_foreach(panels, i, item) {
		EXPECT_NE(0, json_array_size(json_object_get(item, "targets")));
		json_array_foreach(json_object_get(item, "targets"), j, target)
			EXPECT_TRUE(has_data(member(target, "expr")) && is_right(member(item, "title")) &&
				    has_labels(member(target, "legendFormat")));
	}
	json_array_foreach(variables, i, item)
		EXPECT_TRUE(!strcmp(member(item, "type"), "datasource") || has_choices(member(item, "query")));

	kill(prometheus, SIGTERM);
	EXPECT_EQ(0, finish_command(prometheus));
	json_decref(dashboard);
}

TEST_HARNESS_MAIN
