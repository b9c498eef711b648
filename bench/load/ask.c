// SPDX-License-Identifier: GPL-2.0
/*
 * ask http|redis PORT CORPUS RECORDS SCALE PHASE_MS
 *
 * The client of one service on the loopback. It fills Redis, warms the service
 * up, and prints "ready". Then it asks twice a second, PHASE_MS into each half,
 * and prints the microseconds that each answer took. It ends with "gone" or "wrong".
 *
 * Record k is (512 + 613 k mod 2048) * SCALE bytes of the corpus, from
 * 7919 k mod (its size - 2560 * SCALE).
 */
#include <arpa/inet.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include "load.h"

#define PERIOD_US	500000L
#define WARM_UP		40
#define FILL_BATCH	64
#define LONGEST		2560
#define MAX_SCALE	32
/* A prime: popular records are not neighbours in memory. */
#define SCATTER		1000003

static const char *corpus;
static long corpus_bytes, records, scale, port;
static char buffer[2 * LONGEST * MAX_SCALE + 4096];
static int redis = -1;

static __noreturn void quit(const char *why)
{
	puts(why);
	exit(1);
}

static long now_us(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

static const char *record(long key, int *bytes)
{
	*bytes = (512 + key * 613 % 2048) * scale;
	return corpus + key * 7919 % (corpus_bytes - LONGEST * scale);
}

static int dial(void)
{
	struct sockaddr_in address = {
		.sin_family = AF_INET,
		.sin_port = htons(port),
		.sin_addr.s_addr = htonl(INADDR_LOOPBACK),
	};
	int fd = socket(AF_INET, SOCK_STREAM, 0);

	if (!connect(fd, (struct sockaddr *)&address, sizeof(address)))
		return fd;
	close(fd);
	return -1;
}

static void send_buffer(int fd, long bytes)
{
	if (write(fd, buffer, bytes) != bytes)
		quit("gone");
}

/* Returns fewer bytes only if the service has hung up. */
static long receive(int fd, long bytes)
{
	long got = recv(fd, buffer, bytes, MSG_WAITALL);

	if (got <= 0)
		quit("gone");
	return got;
}

static void fill_redis(void)
{
	for (long key = 0; key < records;) {
		char *end = buffer;
		int batch, bytes;

		for (batch = 0; batch < FILL_BATCH / scale && key < records; batch++, key++) {
			const char *text = record(key, &bytes);

			end += sprintf(end, "*3\r\n$3\r\nSET\r\n$8\r\n%08ld\r\n$%d\r\n",
				       key, bytes);
			end = stpcpy(mempcpy(end, text, bytes), "\r\n");
		}
		send_buffer(redis, end - buffer);
		receive(redis, batch * strlen("+OK\r\n"));
		if (buffer[0] != '+')
			quit("wrong");
	}
}

/* These two return the answer's body, which has @bytes at least. */
static const char *ask_redis(long key, int bytes)
{
	char head[16];
	int skip = sprintf(head, "$%d\r\n", bytes);

	send_buffer(redis, sprintf(buffer, "GET %08ld\r\n", key));
	if (recv(redis, buffer, skip, MSG_WAITALL) != skip)
		quit("gone");
	if (memcmp(buffer, head, skip))
		quit("wrong");
	if (receive(redis, bytes + 2) != bytes + 2)
		quit("gone");
	return buffer;
}

static const char *ask_http(long key, int bytes)
{
	int fd = dial();
	const char *body;
	long got;

	send_buffer(fd, sprintf(buffer, "GET /%ld HTTP/1.0\r\n\r\n", key));
	got = receive(fd, sizeof(buffer));
	close(fd);
	body = memmem(buffer, got, "\r\n\r\n", 4);
	if (body && memcmp(buffer + strlen("HTTP/1.x"), " 200 ", 5))
		quit("wrong");
	if (!body || buffer + got < body + 4 + bytes)
		quit("gone");
	if (buffer + got > body + 4 + bytes)
		quit("wrong");
	return body + 4;
}

/* Returns when the answer came. */
static long ask(void)
{
	long key = load_key(records, 0) * SCATTER % records, answered;
	int bytes;
	const char *text = record(key, &bytes);
	const char *body = redis < 0 ? ask_http(key, bytes) : ask_redis(key, bytes);

	answered = now_us();
	if (memcmp(body, text, bytes))
		quit("wrong");
	return answered;
}

static __noreturn void keep_asking(long phase_us)
{
	for (long due = (now_us() / PERIOD_US + 1) * PERIOD_US + phase_us;; due += PERIOD_US) {
		long began = due, early = due - now_us();

		/* A request that had to wait for the one before it counts that wait. */
		if (early > 0) {
			usleep(early);
			began = now_us();
		}
		printf("%ld\n", ask() - began);
	}
}

int main(int argc, char **argv)
{
	int fd;

	if (argc != 7)
		quit("usage: ask http|redis PORT CORPUS RECORDS SCALE PHASE_MS");
	port = load_number(argv[2]);
	records = load_number(argv[4]);
	scale = load_number(argv[5]);
	fd = open(argv[3], O_RDONLY);
	corpus_bytes = lseek(fd, 0, SEEK_END);
	corpus = mmap(NULL, corpus_bytes, PROT_READ, MAP_SHARED, fd, 0);
	if (corpus == MAP_FAILED || scale > MAX_SCALE || corpus_bytes <= LONGEST * scale)
		quit("no corpus for records of that scale");
	signal(SIGPIPE, SIG_IGN);
	setlinebuf(stdout);
	/* The client's own faults would pass for the service's latency. */
	if (mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT))
		perror("mlockall");

	while ((fd = dial()) < 0)
		usleep(50000);
	if (!strcmp(argv[1], "redis")) {
		redis = fd;
		fill_redis();
	} else {
		close(fd);
	}
	for (int i = 0; i < WARM_UP; i++)
		ask();
	puts("ready");
	keep_asking(load_number(argv[6]) * 1000);
}
