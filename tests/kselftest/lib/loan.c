// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <sys/uio.h>
#include <unistd.h>

#include "loan.h"
#include "sandbox.h"

#define PIPE_BYTES	MIB(1)

struct loan {
	struct region *region;
	int pipes[];		/* their reading ends, in the worker */
};

static long lend(struct region *region, long address)
{
	struct loan *loan = (struct loan *)address;

	for (long i = 0; i < region->size / PIPE_BYTES; i++) {
		struct iovec pages = { region->start + i * PIPE_BYTES, PIPE_BYTES };
		int ends[2];

		MUST(!pipe(ends) && fcntl(ends[1], F_SETPIPE_SZ, PIPE_BYTES) == PIPE_BYTES);
		MUST(vmsplice(ends[1], &pages, 1, SPLICE_F_NONBLOCK) == PIPE_BYTES);
		close(ends[1]);
		loan->pipes[i] = ends[0];
	}
	return 0;
}

static long close_pipes(struct region *region, long address)
{
	const struct loan *loan = (struct loan *)address;

	for (long i = 0; i < region->size / PIPE_BYTES; i++)
		MUST(!close(loan->pipes[i]));
	return 0;
}

struct loan *loan_begin(struct region *region)
{
	struct loan *loan = shared_alloc(sizeof(*loan) + region->size / PIPE_BYTES * sizeof(int));

	loan->region = region;
	worker_call(region->worker, lend, region, (long)loan);
	return loan;
}

void loan_end(struct loan *loan)
{
	worker_call(loan->region->worker, close_pipes, loan->region, (long)loan);
}
