// SPDX-License-Identifier: GPL-2.0
/* Fills a Redis server, and then gets RATE values a second from it, in pipelines. */
#include <hiredis/hiredis.h>
#include <string.h>

#include "load.h"

#define PIPELINE	20

static struct redisContext *server;
static long keys, rate;

static redisReply *command(const char *line)
{
	redisReply *reply = redisCommand(server, line);

	if (!reply || reply->type == REDIS_REPLY_ERROR)
		die("%s: %s", line, reply ? reply->str : server->errstr);
	return reply;
}

static bool connected(const char *path)
{
	redisFree(server);
	server = redisConnectUnix(path);
	return server && !server->err;
}

static void serve(long request)
{
	long asked[PIPELINE];
	redisReply *reply;

	for (int i = 0; i < PIPELINE; i++) {
		asked[i] = load_key(keys, request * PIPELINE / rate);
		MUST(redisAppendCommand(server, "GET key:%ld", asked[i]) == REDIS_OK);
	}
	for (int i = 0; i < PIPELINE; i++) {
		MUST(redisGetReply(server, (void **)&reply) == REDIS_OK);
		if (reply->type != REDIS_REPLY_STRING ||
		    strcmp(reply->str, text("value:%ld", asked[i])))
			die("key %ld reads back wrong", asked[i]);
		freeReplyObject(reply);
	}
}

int main(int argc, char **argv)
{
	struct load load = { .serve = serve };

	if (argc != 6)
		die("usage: redis SOCKET KEYS VALUE-BYTES RATE SECONDS");
	keys = load_number(argv[2]);
	rate = load_number(argv[4]);
	load.rate = rate / PIPELINE;
	load.seconds = load_number(argv[5]);
	load.requests = load.rate * load.seconds;

	if (!WAIT_FOR(connected(argv[1]), 60))
		die("no Redis server at %s", argv[1]);
	freeReplyObject(command(text("DEBUG POPULATE %ld key %ld", keys, load_number(argv[3]))));
	load_run(&load);
	load_report("");
	return 0;
}
