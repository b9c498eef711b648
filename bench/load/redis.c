// SPDX-License-Identifier: GPL-2.0
/* Fills a Redis server, and then gets values from it by skewed keys. */
#include <hiredis/hiredis.h>
#include <string.h>

#include "load.h"

static struct redisContext *server;
static long keys, key;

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

static void choose_key(long request)
{
	key = load_skewed_key(keys);
}

static void serve(long request)
{
	redisReply *reply = command(text("GET key:%ld", key));

	if (reply->type != REDIS_REPLY_STRING || strcmp(reply->str, text("value:%ld", key)))
		die("key %ld reads back wrong", key);
	freeReplyObject(reply);
}

int main(int argc, char **argv)
{
	struct load load = { .prepare = choose_key, .serve = serve };

	if (argc != 6)
		die("usage: redis SOCKET KEYS VALUE-BYTES RATE SECONDS");
	keys = load_number(argv[2]);
	load.rate = load_number(argv[4]);
	load.seconds = load_number(argv[5]);
	load.requests = load.rate * load.seconds;

	if (!WAIT_FOR(connected(argv[1]), 60))
		die("no Redis server at %s", argv[1]);
	freeReplyObject(command(text("DEBUG POPULATE %ld key %ld", keys, load_number(argv[3]))));
	load_run(&load);
	load_report("");
	return 0;
}
