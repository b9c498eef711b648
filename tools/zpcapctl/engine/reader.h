/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A process that reads the records of one owner's containers, a batch at a time.
 * A file on a hung mount then holds up only that process, and what a user wrote
 * is parsed without the right to change limits.
 */
#ifndef ZPCAPCTL_READER_H
#define ZPCAPCTL_READER_H

#include "engine/container.h"
#include "lib/cgroup.h"

struct reader {
	uid_t owner;
	enum engine engine;
	struct cgroup_list cgroups;	/* the batch */
	size_t answered;
	char *request;			/* the batch as it is sent; NULL between batches */
	size_t length, sent;
	pid_t pid;
	int fd;				/* for answers; -1 unless it runs */
	int requests[2];		/* both ends, so that its death raises no SIGPIPE */
};

/* Set the first two members first. Returns 0 or -errno. */
int reader_start(struct reader *reader);

/* Hands it @cgroups, which must then stay as they are until reader_end_batch(). It never waits. */
void reader_ask(struct reader *reader);

/* 1 with the answer for cgroups.items[answered++]; 0 if none is ready; -1 if none will come. */
int reader_next(struct reader *reader, struct container *answer);

void reader_end_batch(struct reader *reader);
void reader_stop(struct reader *reader);

/* Whether a stopped reader has gone. One that waits for a disk may take long. */
bool reader_reap(struct reader *reader);

#endif
